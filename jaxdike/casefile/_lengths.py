"""Warnings about a section's length, and the correlation lengths that give it an effect."""

from collections.abc import Collection, Iterator, Mapping

from ..dike import Remark
from ..mechanisms import LENGTH, Mechanism
from ..tables import KeyPath, Variable
from ._assumptions import ASSUMED
from ._usage import used_variables


def length_remarks(
    length: float | None,
    variables: Mapping[str, Variable],
    mechanisms: Mapping[str, Mechanism],
    shape: Collection[str],
) -> Iterator[Remark]:
    """`mechanisms` are those with a formula: a fragility curve has a warning of its own."""
    varying = {name: v.correlation_length for name, v in variables.items() if v.correlation_length}
    paths: dict[KeyPath, float] = {
        ("variables", name, "correlation_length"): d for name, d in varying.items()
    }
    for path, value in ((("length",), length), *paths.items()):
        if value and (message := LENGTH.warning(value)):
            yield Remark(message, path)
    if length and not varying:
        message = (
            "No variable has a 'correlation_length', so the soil is the same all along the dike "
            "and the length has no effect on its probability. Add one to each variable that "
            "varies along it."
        )
        yield Remark(message, ("length",))
    elif varying and not length:
        message = (
            "The case has no 'length', so the result is that of one cross-section. Add the "
            "section's length in m at the top of the file."
        )
        yield Remark(message, next(iter(paths)))
    for title, mechanism in mechanisms.items() if length and varying else ():
        used = used_variables(variables, {title: mechanism}, shape, ())
        uniform = [
            n for n, v in variables.items() if n in used - varying.keys() and _is_local(n, v)
        ]
        if uniform and used.isdisjoint(varying):
            message = (
                f"No variable of {title} has a 'correlation_length', so it counts as one "
                f"cross-section, and is too safe. Give one to those that vary, such as "
                f"'{uniform[0]}'."
            )
            yield Remark(message, ("mechanisms", title))
        else:
            yield from (
                Remark(f"{n} (the same along the length)", heading=ASSUMED) for n in uniform
            )


def _is_local(name: str, variable: Variable) -> bool:
    """Whether it is uncertain and may vary along a dike, as the error of a model does not."""
    return bool(variable.distribution) and name != "level_error" and not name.endswith("_factor")
