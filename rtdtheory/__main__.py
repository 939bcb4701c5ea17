"""`python -m rtdtheory`."""

import sys

from rtdtheory.cli.main import main

sys.exit(main())
