import sys

from lstkern._cli import main

sys.exit(main())
