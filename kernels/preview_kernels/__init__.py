"""Arrays in, arrays out: the kernels behind `preview`. Not a public interface.

Start at `contract.py`, which says what each kernel computes.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from preview_kernels.contract import Backend

    # These packages get their kernels from `kernel_list.py` at import, which mypy cannot follow.
    cpu: Backend
    reference: Backend
