import sys

from benthic_sim.cli import main

sys.exit(main())
