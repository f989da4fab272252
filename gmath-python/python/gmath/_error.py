"""The exception for a fault in a formula."""


class Error(Exception):
    """A formula is wrong, failed as it ran, or passed a limit.

    Its text shows the excerpt of the formula, with the place marked.

    Attributes:
        kind: What went wrong, such as "syntax", "unknown_name", "size" or "timeout".
        span: The start and end of the place in the formula, in characters, or None.
        message: The first line, without the excerpt.

    >>> import gmath
    >>> try:
    ...     gmath.eval("1 + sine(2)")
    ... except gmath.Error as error:
    ...     print(error.kind, error.span)
    unknown_name (4, 8)
    """

    __module__ = "gmath"

    def __init__(self, text: str, kind: str, span: tuple[int, int] | None, message: str) -> None:
        # Pickling passes all of `args` here again.
        super().__init__(text, kind, span, message)
        self.kind = kind
        self.span = span
        self.message = message

    def __str__(self) -> str:
        return str(self.args[0])
