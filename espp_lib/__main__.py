"""`python -m espp_lib` is the `espp` command."""

from __future__ import annotations

import sys

from .cli import main

sys.exit(main())
