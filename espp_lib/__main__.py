"""`python -m espp_lib` is the `espp` command."""

import sys

from .cli import main

sys.exit(main())
