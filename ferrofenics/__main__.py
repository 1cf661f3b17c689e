import sys

from ferrofenics.cli import main

sys.exit(main())
