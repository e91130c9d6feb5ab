"""Writes a lens or a rig as another tool's file. Each tool has one module."""
