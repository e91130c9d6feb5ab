"""The one verdict, for lenses, mounts and rigs alike.

Good has no warning. Usable names what is weak, and its bound still holds. Doubtful may be far outside its bound.
"""

from __future__ import annotations


class Judged:
    """A result that says how far to trust it."""

    doubtful: bool
    warnings: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def good(self) -> bool:
        """Tells whether the verdict is Good: no doubt and no warning."""
        return not self.doubtful and not self.warnings

    @property
    def verdict(self) -> str:
        """Returns the verdict, which starts with Good, Usable or Doubtful."""
        subject, claim = self._claim()
        if self.doubtful:
            return f"Doubtful: {subject} may be wrong by far more than the figures suggest. Read the warnings."
        return f"{'Good' if self.good else 'Usable, with warnings'}: {claim}."

    def _claim(self) -> tuple[str, str]:
        """Returns what was found, such as "the lens", and a clause that states its bound."""
        raise NotImplementedError

    def _remarks(self) -> list[str]:
        """Returns a line for each warning and note."""
        return [*(f"Warning: {text}" for text in self.warnings), *(f"Note: {text}" for text in self.notes)]
