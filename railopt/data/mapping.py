"""How a table was read: what each of its columns, labelled rows and sheets was taken for."""

from dataclasses import dataclass

IGNORE = "ignore"


@dataclass(frozen=True)
class Assignment:
    """One line of a mapping. ``columns={item: as_given}`` asks for the same reading."""

    table: str
    """The file, and the sheet if there are several."""
    item: str
    """A column's heading, a row's label, a line of text or a sheet."""
    meaning: str
    """What it holds, or ``ignore`` if it is not used."""
    unit: str = ""
    why: str = ""

    @property
    def as_given(self) -> str:
        """The meaning as ``--columns`` takes it."""
        return f"{self.meaning} ({self.unit})" if self.unit else self.meaning

    @property
    def read_as(self) -> str:
        """The meaning in words."""
        if self.meaning == IGNORE:
            return "not used"
        return f"{self.meaning} in {self.unit}" if self.unit else self.meaning


TableMapping = tuple[Assignment, ...]
