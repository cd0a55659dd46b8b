"""What a run keeps of each unit of work, and what the report is made from."""

from typing import Any

#: One unit's result as JSON values. The manual's page on the benchmark folder lists the keys.
Record = dict[str, Any]
