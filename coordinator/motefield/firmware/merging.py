"""Join modules that a board always loads together. Each module costs its heap most of a kilobyte."""

import ast
from collections.abc import Iterable

from motefield.firmware.paging import defined_in

_GROUPS = {
    "board_base": "board_pages board_native missing_language missing_numbers core_precision core_node "
    "core_links kernel_arithmetic kernel_program kernel_algorithm kernel_battery kernel_surroundings "
    "kernel_station board_link board_programs board_commands board_node board_main",
    "board_mqtt": "board_mqtt board_mqtt_link",
    "board_rounds": "board_peers board_phase board_rounds",
    "board_live": "live_custody live_node live_phase board_live",
    "routing_behaviours": "routing_batches routing_behaviours",
    "routing_subgradient": "routing_subproblem routing_evaluation routing_cycles routing_supervisor "
    "routing_levels routing_subgradient",
    "relays_parts": "core_relaying relays_parts",
    "relays_auction": "relays_messages relays_buyer relays_seller relays_auction",
}
"""Each joined module, to its parts in the order in which they must run."""
GROUP_OF = {part: group for group, parts in _GROUPS.items() for part in parts.split()}


def merged(modules: dict[str, ast.Module], pages: Iterable[ast.Module]) -> dict[str, ast.Module]:
    """Return the modules after joining. Their imports, and those of the pages, are redirected."""
    for tree in (*modules.values(), *pages):
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                node.module = GROUP_OF.get(node.module or "", node.module)
            for alias in node.names if isinstance(node, ast.Import) else ():
                alias.name = GROUP_OF.get(alias.name, alias.name)
    result = {name: tree for name, tree in modules.items() if name not in GROUP_OF}
    for part in [part for part in GROUP_OF if part in modules]:
        group = GROUP_OF[part]
        whole = result.setdefault(group, ast.Module([], []))
        if twice := defined_in(whole) & defined_in(modules[part]):
            raise AssertionError(f"{part} and another part of {group} both define {sorted(twice)}")
        known = {ast.unparse(one) for one in whole.body}
        whole.body += [
            one
            for one in modules[part].body
            if ast.unparse(one) not in known
            and not (isinstance(one, ast.ImportFrom) and one.module == group and not one.names[0].asname)
        ]
    return result
