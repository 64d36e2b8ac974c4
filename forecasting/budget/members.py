"""Which lines a sum holds, and for how long. A ship may change hands, or join its list late."""

from forecasting.budget.formulas.binding import Binding, Definer
from forecasting.budget.formulas.blending import share_of
from forecasting.budget.formulas.parsing import Node
from forecasting.budget.lists.dates import ByDate
from forecasting.budget.settings import DerivedSettings
from forecasting.errors import ModelError


def ever_members(
    signs: ByDate[dict[str, float]], is_at_end: bool
) -> tuple[dict[str, float], dict[str, Node]]:
    """Returns (the sign of each line that is ever in a sum, the shares of those not always in it).

    A share is a formula for how much of the line counts in each month, as `Sum.shares` takes it.
    """
    ever = {name: sign for _, members in signs for name, sign in members.items()}
    shares = {
        name: share_of([(day, members.get(name, 0) / sign) for day, members in signs], is_at_end)
        for name, sign in ever.items()
        if sign and any(members.get(name) != sign for _, members in signs)
    }
    return ever, shares


def signed_parts(
    definer: Definer, block: DerivedSettings, binding: Binding, is_unlisted: bool
) -> dict[str, float]:
    """Returns a sum's lines with their signs, on the day of the binding's cursor.

    A line counts once however many patterns match it, unless it is itself named twice. Raises
    `ModelError` if the parts' kinds do not suit the block.
    """
    made, signs = definer.declarations, dict[str, float]()
    is_unlisted = is_unlisted or not binding.cursor.read(binding.listed)
    for sign, names in ((1, block.add), (-1, block.subtract)):
        named_alone: dict[str, float] = {}
        matched: dict[str, float] = {}
        for name in names:
            made.require_sound(name)
            several = binding.lines_for(name) if block.each or "*" in name else None
            if several:
                lines = several.lines
                lines = list(filter(binding.has_key_of, lines)) if is_unlisted else lines
                matched |= made.signs(lines) if several.family else dict.fromkeys(lines, 1)
            elif not is_unlisted:
                line = definer.line_for(name)
                named_alone[line] = named_alone.get(line, 0) + 1
        for line, times in (matched | named_alone).items():
            signs[line] = signs.get(line, 0) + sign * times
    kinds = {made.kinds[part] for part in signs} - {"plan"}
    if block.kind == "balance" and not block.runs_on and signs and kinds != {"balance"}:
        raise ModelError("a balance of flows needs opening, such as { 2026-12-31 = 4_000_000 }")
    if len(kinds) > 1 or (block.runs_on and kinds - {"flow"}):
        raise ModelError("its parts mix kinds. Use parts of one kind, or a formula")
    return {part: sign for part, sign in signs.items() if made.has_begun(part)} or signs
