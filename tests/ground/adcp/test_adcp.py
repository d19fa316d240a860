import pandas as pd
import pytest

from tests.support.commands import benthic

HEAD = "Sample Y M D H M S Cell01 Cell01 Cell02 Cell02\n# () () () () () () {0} {1} {0} {1}\n"
VEL = HEAD.format("Vx(cm/s)", "Vy(cm/s)") + (
    "1\t2026 3 1 10 0 0 10 20 30 40\n2\t2026 3 1 10 15 0 0.0 0.0 -5 5\n"
)


def convert(folder, **files):
    for suffix, text in files.items():
        (folder / f"site.{suffix}").write_text(text)
    return benthic("adcp", folder / "site.vel", "--out", folder / "out.csv")


def test_each_cell_is_flagged_by_its_own_weakest_beam_and_kept(tmp_path):
    snr = HEAD.format("SNR1(dB)", "SNR2(dB)") + (
        "1 2026 3 1 10 0 0 30 31 30 2.2\n2 2026 3 1 10 15 0 30 30 9 9\n"
    )
    std = HEAD.format("Errx(cm/s)", "Erry(cm/s)") + "2 2026 3 1 10 15 0 25.5 25.5 12 1\n"
    ctl = "BlankDistance---- (ft) ------ 10.00\nCellSize -------- (m) ------ 2.00\n"
    convert(tmp_path, vel=VEL, SNR=snr, std=std, ctl=ctl).ok()
    table = pd.read_csv(tmp_path / "out.csv")
    assert table.flag.tolist() == [1, 4, 4, 3]
    assert table.velocity_x_m_s.tolist() == [0.1, 0.3, 0, -0.05]
    assert table.range_m.tolist() == [4.048, 6.048] * 2


def test_without_an_snr_file_the_dat_file_can_still_fail_a_sample(tmp_path):
    dat = "2026 3 1 10 0 0 1 1 1 1 1 0 40 41 0\n2026 3 1 10 15 0 0 0 1 25.5 25.5 0 0 0 0\n"
    convert(tmp_path, vel=VEL, dat=dat).ok()
    assert pd.read_csv(tmp_path / "out.csv").flag.tolist() == [2, 2, 4, 4]


def test_a_cut_last_line_is_reported(tmp_path):
    assert "last line is cut" in convert(tmp_path, vel=VEL[:-4]).ok()
    assert len(pd.read_csv(tmp_path / "out.csv")) == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (VEL.replace("cm/s", "kn/s"), "line 2: unknown unit 'kn/s'"),
        (VEL.replace(" 20 ", " "), "line 3: 10 values, not 11"),
        (VEL.replace("10 15 0", "10 0 0"), "line 4: an earlier sample has the same time"),
        ("1 2 3\n", "no 'Cell01' header"),
    ],
)
def test_a_bad_export_names_the_cause(tmp_path, text, expected):
    assert expected in convert(tmp_path, vel=text).refused()
