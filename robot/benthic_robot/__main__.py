import sys

from benthic_robot.cli import main

sys.exit(main())
