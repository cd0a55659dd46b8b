"""What earlier releases offered and the manual no longer does. New code uses none of it.

``modules`` keeps old module paths importable. The other modules hold thin shims for released names,
and migrate the state of stored models.
"""
