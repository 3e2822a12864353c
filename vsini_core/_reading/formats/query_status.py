"""This module reads the status of a query, which a server may write into its result."""

import re
from collections.abc import Iterable

from ..notes import Caution

# These patterns match the status of a TAP service, and the warnings of VizieR and similar servers.
_CUT_SHORT = re.compile(r"QUERY_STATUS\W+OVERFLOW|^\W*(?:INFO\W+)?warning\b.*\btruncat", re.I)
_FAILED = re.compile(r"QUERY_STATUS\W+ERROR\b(.*)", re.I | re.S)


def server_cautions(statuses: Iterable[str]) -> list[str]:
    for status in statuses:
        if _CUT_SHORT.search(status):
            return [
                Caution(
                    "The server cut the result short at its row limit (the table is truncated), "
                    "so stars are missing; repeat the query with a higher limit."
                )
            ]
        if failed := _FAILED.search(status):
            template = "The server says the query failed ({said!r}), so stars are missing."
            return [Caution(template, said=" ".join(failed[1].split())[:200])]
    return []
