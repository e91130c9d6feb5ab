"""What the user sees: the stripe page, the preview, the status page and the report."""
