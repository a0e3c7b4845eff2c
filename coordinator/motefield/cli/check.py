"""`motefield check`."""

from motefield.cli.options import JsonFlag, ScenarioArgument


def command(scenario: ScenarioArgument, as_json: JsonFlag = False) -> None:
    """Validate a scenario and summarise it."""
    from motefield.checking import check
    from motefield.cli.output import print_json, print_tables
    from motefield.tables import Table, show

    result = check(scenario)
    if as_json:
        print_json(vars(result))
        return
    rows = [("ready for", ", ".join(result.problems))]
    if result.roles:
        rows[:0] = [
            ("nodes", ", ".join(f"{count} {role}" for role, count in result.roles.items())),
            ("radio range", show(result.radio_range, "m") if result.radio_range else "unlimited"),
            ("pairs in range", f"{result.pairs_in_range:,}"),
        ]
    rows += [(f"not for {name}", cause) for name, cause in result.lacking.items()]
    print_tables([Table(f"{result.name} is valid", ("", ""), rows)])
