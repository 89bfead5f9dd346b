"""The control law in a problem's settings."""

from typing import cast

from consensus_framework.errors import InvalidInput
from consensus_framework.laws.base import ControlLaw
from consensus_framework.problems.demands import created
from consensus_framework.problems.settings import LAW_OF_OPTION, Settings


def law_name(settings: Settings) -> str:
    """The law that is named, or else the one that an option implies."""
    usual = "tracking" if "fleet" in settings else "static"
    implied = next((law for key, law in LAW_OF_OPTION.items() if key in settings), usual)
    given = settings.get("law", implied)
    return str(given.get("name", implied) if isinstance(given, dict) else given).strip().lower()


def law_of(settings: Settings) -> ControlLaw:
    """`integrate` and `reference` replace the options of those names in the law's table."""
    given, name = settings.get("law", {}), law_name(settings)
    if not isinstance(given, str | dict):
        raise InvalidInput(
            f"law takes one name, or a table with a name and options, not {given!r:.60}. To "
            "compare several, list them as laws under [sweep]."
        )
    table = dict(given) if isinstance(given, dict) else {}
    if table and "name" not in table:
        raise InvalidInput('The table of a law needs a name, as in { name = "memory" }.')
    for key, owner in LAW_OF_OPTION.items():
        if key not in settings:
            continue
        if name != owner:
            raise InvalidInput(
                f"{key} (--{key}) is an option of the law {owner!r}, but the law here is "
                f"{name!r}. Leave it out, or use --law {owner}."
            )
        table[key] = settings[key]
    if name == "memory" and isinstance(table.get("integrate"), str):
        table["integrate"] = [signal.strip() for signal in table["integrate"].split(",")]
    return cast("ControlLaw", created("law", table | {"name": name}))
