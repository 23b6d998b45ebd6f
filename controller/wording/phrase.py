"""One thing said in both languages."""

from typing import NamedTuple


class Phrase(NamedTuple):
    en: str
    pt: str

    def fill(self, **parts: "Phrase") -> "Phrase":
        return Phrase(
            self.en.format(**{name: part.en for name, part in parts.items()}),
            self.pt.format(**{name: part.pt for name, part in parts.items()}),
        )
