import sys

from benthic_ground.cli import main

sys.exit(main())
