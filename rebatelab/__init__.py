"""Which product should get what rebate?"""

from rebatelab.errors import DataWarning, InputError

__all__ = ["DataWarning", "InputError"]
