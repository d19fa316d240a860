"""The camera in `check` and `setup`."""

from dataclasses import replace

from benthic_robot.board.interface import Board, Task
from benthic_robot.drivers.camera import take_picture
from benthic_robot.operator.exam import Exam
from benthic_robot.operator.setup.probes import Found
from benthic_shared.settings.wiring import CameraWiring, Wiring


def check(exam: Exam) -> Task[str]:
    assert exam.wiring.camera is not None
    picture = yield from take_picture(exam.board, exam.wiring.camera)
    return f"{picture.width_px} x {picture.height_px}, {len(picture.jpeg) // 1000} kB"


def ask_for_picture(board: Board, port: str, old: Wiring) -> Task[list[Found]]:
    camera = replace(old.camera or CameraWiring(port), device=port, warm_up_frames=0)
    yield from take_picture(board, camera)
    return [Found(port, "MJPEG camera", {})]
