"""The ways a request fails."""


class InputError(ValueError):
    """Bad input or usage, found before any work: exit code 2. Each problem names its remedy."""

    def __init__(self, *problems: str) -> None:
        self.problems = tuple(dict.fromkeys(problems))
        super().__init__(*self.problems)

    def __str__(self) -> str:
        return "\n".join(self.problems)

    def within(self, source: str) -> "InputError":
        """The same problems, each prefixed with the file or row they came from."""
        return InputError(*(f"{source}: {problem}" for problem in self.problems))


class Stopped(Exception):
    """A run could not go on, through no fault of its inputs. What it has saved is sound: exit code 1."""


class EngineError(ArithmeticError):
    """An engine could not give a price. Its rows fail and the others go on: exit code 1."""
