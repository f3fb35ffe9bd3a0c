"""Split a formula into terms. Formulaic expands the operators; we see to what it would misread."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import accumulate

from peerkit.expressions import backend
from peerkit.expressions.syntax import MAX_CHARACTERS, MAX_DEPTH, MAX_PARTS, Expression
from peerkit.messages import quoted, require_at_most, warn

# An operator, bracket or number as text, or else a factor.
Token = str | Expression


@dataclass(frozen=True, eq=False)
class Term:
    """A factor, or a product of several such as ``age:female``."""

    factors: tuple[Expression, ...]

    def __str__(self) -> str:
        return ":".join(factor.label for factor in self.factors)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Term) and set(self.factors) == set(other.factors)

    def __hash__(self) -> int:
        return hash(frozenset(self.factors))

    @property
    def columns(self) -> set[str]:
        """The columns that the term reads."""
        return {name for factor in self.factors for name in factor.columns}


@dataclass(frozen=True)
class Parsed:
    """The parts of ``outcome ~ covariates | absorbed``."""

    outcome: Term
    covariates: list[Term]
    absorbed: list[Term]
    has_intercept: bool


def parse_formula(text: str, known: Collection[object]) -> Parsed:
    """Read a whole formula, in which the `known` names are columns."""
    if not isinstance(text, str):
        raise TypeError(f"The formula must be text such as 'y ~ x1 + x2', not {text!r}.")
    left, *right = _split(_tokens(text, known), "~")
    parts = _split(right[0], "|") if len(right) == 1 else []
    if not left or "+" in left or "|" in left or not 1 <= len(parts) <= 2:
        raise ValueError(
            "The formula must look like 'y ~ x1 + x2', or 'y ~ x1 + x2 | grade' to absorb fixed "
            f"effects, not {text!r}."
        )
    alone = len(left) == 1 and isinstance(left[0], Expression)
    outcome = left[0] if alone else _arithmetic(left, known, text)
    assert isinstance(outcome, Expression)
    covariates, has_intercept = _expand(_with_powers(parts[0], known, text), text)
    # After the bar, a^b is fixest's spelling of a:b.
    absorbed = [[":" if token == "^" else token for token in part] for part in parts[1:]]
    effects = _expand(absorbed[0], text)[0] if absorbed else []
    if absorbed and not effects:
        raise ValueError(f"The formula {text!r} names no fixed effects after the |.")
    return Parsed(Term((outcome,)), covariates, effects, has_intercept)


def parse_terms(texts: Sequence[str], known: Collection[object]) -> list[Term]:
    """Read a list of covariates, such as ``["age", "C(race) + log(income)"]``."""
    terms = []
    for text in texts:
        tokens = _tokens(text, known)
        if "~" in tokens or "|" in tokens:
            raise ValueError(f"This takes terms, with no ~ or | in them, not {text!r}.")
        terms += _expand(_with_powers(tokens, known, text), text)[0]
    return list(dict.fromkeys(terms))


def _unreadable(text: str, error: Exception | str) -> ValueError:
    return ValueError(
        f"Cannot read the formula {quoted(text)}: {str(error).splitlines()[0].rstrip('.')}. Put "
        "arithmetic inside I(), as in I(age / 10), and a name with spaces between backticks."
    )


def _tokens(text: str, known: Collection[object]) -> list[Token]:
    require_at_most(len(text), MAX_CHARACTERS // 10, "characters in a formula")
    try:
        raw: list[tuple[str, str]] = []
        for kind, piece in backend.tokens(text):
            if kind == "python" and piece.startswith(".") and raw:  # as in log(x).abs()
                raw[-1] = "python", raw[-1][1] + piece
            elif kind == "operator":
                symbols = piece.replace("**", "^")
                raw += [(kind, symbol) for symbol in (["%in%"] if symbols == "in" else symbols)]
            else:
                raw.append((kind, piece))
        require_at_most(len(raw), MAX_PARTS, "names and operators in a formula")
        depths = accumulate((piece == "(") - (piece == ")") for _, piece in raw)
        require_at_most(max(depths, default=0), MAX_DEPTH, "nested levels in a formula")
        return [_token(kind, piece, known) for kind, piece in raw]
    except (backend.Error, SyntaxError) as error:
        raise _unreadable(text, error) from None


def _token(kind: str, text: str, known: Collection[object]) -> Token:
    if kind == "python":
        return Expression.parse(text, known)
    if kind != "name":
        if text == "#":
            raise ValueError("Write a:b for Stata's a#b, a*b for a##b, and I(a**2) for a square.")
        return text
    if text not in known and (stata := re.fullmatch(r"(c|i[bn\d]*)\.(.+)", text)):
        spelling = stata[2] if stata[1] == "c" else f"C({stata[2]})"
        raise ValueError(f"Write {spelling} for Stata's {text}.")
    return Expression.column(text)


def _split(tokens: list[Token], separator: str) -> list[list[Token]]:
    parts: list[list[Token]] = [[]]
    for token in tokens:
        if token == separator:
            parts.append([])
        else:
            parts[-1].append(token)
    return parts


def _arithmetic(tokens: Sequence[Token], known: Collection[object], text: str) -> Expression:
    """Read some tokens as ``I(...)``."""
    spelt = (token if isinstance(token, str) else token.text for token in tokens)
    try:
        return Expression.parse(f"I({' '.join(spelt)})", known)
    except SyntaxError as error:
        raise _unreadable(text, error) from None


def _is_number(token: Token) -> bool:
    return isinstance(token, str) and token.replace(".", "", 1).isdecimal()


def _with_powers(tokens: list[Token], known: Collection[object], text: str) -> list[Token]:
    """Turn ``age^2`` and ``(age - 15)^2`` into powers. ``(a + b)^2`` stays R's interactions."""
    done: list[Token] = []
    rest = list(tokens)
    while rest:
        done.append(rest.pop(0))
        if rest[:1] != ["^"]:
            continue
        base = done[_operand_start(done) :]
        factors = [token for token in base if isinstance(token, Expression)]
        crossed = len(factors) > 1 or any(factor.label.startswith("C(") for factor in factors)
        if crossed and not any(_is_number(t) or t in ("-", "/") for t in base):
            continue
        end = 2 + (rest[1:2] == ["-"])
        while rest[:end].count("(") > rest[:end].count(")") and end < len(rest):
            end += 1
        done[-len(base) :] = [_arithmetic(base + rest[:end], known, text)]
        del rest[:end]
        if rest[:1] == ["^"]:
            raise _unreadable(text, "it has a power of a power")
    return done


def _operand_start(tokens: list[Token]) -> int:
    depth = 0
    for at in range(len(tokens) - 1, 0, -1):
        depth += (tokens[at] == ")") - (tokens[at] == "(")
        if depth == 0:
            return at
    return 0


def _expand(tokens: list[Token], text: str) -> tuple[list[Term], bool]:
    """Multiply out the operators; return the terms, and whether the intercept is among them."""
    for before, token, after in zip([None, *tokens], tokens, [*tokens[1:], None], strict=False):
        if _is_number(token) and before != "^":
            bracketed = after == ")" and before == "-"
            if (token not in ("0", "1") or bracketed) and ":" not in (before, after):
                raise _unreadable(text, f"the number {token} is not a term")
    written = [token for token in tokens if isinstance(token, Expression)]

    def expanded(slots: list[int]) -> list[list[Expression]]:
        code = (t if isinstance(t, str) else f"f{at}" for at, t in zip(slots, tokens, strict=True))
        try:
            terms = backend.expand(" ".join(code))
        except (backend.Error, SyntaxError) as error:
            raise _unreadable(text, error) from None
        return [[_factor(slot, tokens) for slot in term] for term in terms]

    first: dict[Token, int] = {}
    terms = expanded([first.setdefault(token, at) for at, token in enumerate(tokens)])
    if len(set(written)) < len(written):  # tell each mention apart, to find a factor times itself
        for factors in expanded(list(range(len(tokens)))):
            if twice := [factor.label for factor in factors if factors.count(factor) > 1]:
                warn(
                    f"In a formula '{twice[0]}' times itself is '{twice[0]}', so the model has no "
                    f"square. For one, write I({twice[0]}**2)."
                )
                break
    present = {factor for factors in terms for factor in factors}
    for factor in dict.fromkeys(written):
        if factor not in present:
            warn(
                f"'{factor.label}' has no part in the model, because - removes a term. For a "
                f"difference, write I(... - {factor.label})."
            )
    return [Term(tuple(factors)) for factors in terms if factors], [] in terms


def _factor(slot: str, tokens: list[Token]) -> Expression:
    """Look a factor up. A number, as in ``2:age``, is a constant factor."""
    token = tokens[int(slot[1:])] if slot.startswith("f") else Expression.parse(slot, ())
    assert isinstance(token, Expression)
    return token
