"""Takes a picture after each hop."""

from benthic_robot.board.interface import DeviceError, Task
from benthic_robot.daemons.base import HEARTBEAT_S, Daemon
from benthic_robot.drivers.camera import take_picture
from benthic_robot.runtime.rings import RingReader, RingWriter
from benthic_robot.runtime.storage import next_number
from benthic_shared.host.files import write_atomically
from benthic_shared.log.blocks import image_name
from benthic_shared.log.records import IMAGE, PATROL, Phase

_PERIOD_S = 0.25


class CameraDaemon(Daemon):
    name = "camera"
    sleeps = True

    def serve(self) -> Task[None]:
        context = self.context
        assert context.wiring.camera is not None
        folder = (context.run / image_name(0)).parent
        folder.mkdir(exist_ok=True)
        number = next_number(folder, r"(\d+)\.jpg")
        images = RingWriter(context.bus.ring(IMAGE))
        patrol = RingReader(context.bus.ring(PATROL), context.bus.ring(PATROL).newest()[0])
        pictured_hop = None
        while True:
            still = self.stillness.holds(self.clock.now_s())
            yield self.next_tick_s(HEARTBEAT_S if still else _PERIOD_S)
            rests = [state.hops for state in patrol.read() if state.phase == Phase.DWELL]
            if not rests or rests[-1] == pictured_hop:
                continue
            pictured_hop = rests[-1]
            if context.board.free_mb(folder) < context.wiring.min_free_mb:
                raise DeviceError("the card is nearly full, so no more pictures; pull the logs")
            picture = yield from take_picture(context.board, context.wiring.camera)
            write_atomically(context.run / image_name(number), picture.jpeg)
            images.write(picture.time_s, number)
            number += 1
            self.report_ok()
