"""What was assumed or left out while reading."""

from rebatelab.errors import Note, count, warn


class Notes:
    """What was assumed or left out, gathered over all files so that each cause is said once."""

    def __init__(self) -> None:
        self.warnings: dict[str, tuple[int, str]] = {}
        self.remarks: list[str] = []
        self.doubts: dict[str, float] = {}  # warnings that the table may be wrong, and their reach
        self.losses: set[str] = set()  # warnings of rows left out that may have been sales

    def add(self, sentence: str, rows: int = 0, first: str = "") -> None:
        """Warn of `sentence`. With `rows`, its "{}" becomes their count."""
        before, place = self.warnings.get(sentence, (0, first))
        self.warnings[sentence] = (before + rows, place)

    def doubt(self, sentence: str, rows: int = 0, first: str = "", share: float = 0.0) -> None:
        """Warn of something that may be misread, in `rows` or in a `share` of the whole file."""
        self.add(sentence, rows, first)
        self.doubts[sentence] = share

    def in_doubt(self, lines: int) -> float:
        """The share of all `lines` that may be misread."""
        return sum(share or self.warnings[each][0] / lines for each, share in self.doubts.items())

    def sentences(self, gross: float = 0.0, lines: int = 1) -> list[str]:
        """The warnings. A doubt has at stake its share of the `gross` of all `lines`."""
        said: list[str] = []
        for sentence, (rows, first) in self.warnings.items():
            money = sentence.money if isinstance(sentence, Note) else 0.0
            if sentence in self.doubts or sentence in self.losses:
                money = gross * (self.doubts.get(sentence) or min(rows / lines, 1.0))
            whole = sentence.replace("{}", count(rows, "row"), 1) if rows else sentence
            said.append(Note(whole + f" The first is {first}." * bool(first), money))
        return said

    def issue(self, gross: float = 0.0, lines: int = 1) -> list[str]:
        """Give the warnings, and return them along with the remarks that need none."""
        said = self.sentences(gross, lines)
        for sentence in said:
            warn(sentence)
        return list(dict.fromkeys(said + self.remarks))
