import io

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage as ndi
from skimage import data
from skimage.metrics import peak_signal_noise_ratio

import chromab
from chromab import correct, correct_purple, metrics, simulate
from chromab.auto import _sample, _stages
from chromab.auto.stages._camera import IDENTITY, TYPICAL

from optics import grey_scene, lens, through
from support import as_dtype, assert_same_bits, chroma, photo, rms

TRUTH = simulate.add_axial_blur(data.coffee(), sigma=(0.6, 0.6, 0.6))


def psnr(image, truth=TRUTH):
    return peak_signal_noise_ratio(truth[8:-8, 8:-8], image[8:-8, 8:-8])


def jpeg(image, subsampling):
    file = io.BytesIO()
    Image.fromarray(image).save(file, "JPEG", quality=95, subsampling=subsampling)
    return np.array(Image.open(file))


def spoiled(scene=TRUTH):
    return simulate.add_axial_blur(simulate.add_lateral_shift(scene), sigma=(1, 0, 1.4))


def lit(scene):
    """Add clipped lamps."""
    scene = scene.copy()
    for row, col in np.random.default_rng(0).integers(30, np.subtract(scene.shape[:2], 60), (9, 2)):
        scene[row : row + 25, col : col + 30] = 255
    return scene


@pytest.mark.parametrize("shift", [(2, -2), (-7, 9)])
def test_lateral(shift):
    result, report = correct(simulate.add_lateral_shift(TRUTH, shift=shift), return_report=True)
    assert psnr(result[4:-4, 4:-4], TRUTH[4:-4, 4:-4]) > 45
    assert report.lateral == pytest.approx({0: shift[0], 2: shift[1]}, rel=0.06, abs=0.3)
    assert report.purple is None


@pytest.mark.parametrize("kernel", ["gaussian", "disc"])
@pytest.mark.parametrize("sigma", [(1, 0, 1.4), (2.5, 0, 2)])
def test_axial(instruction_set, kernel, sigma):
    image = simulate.add_axial_blur(TRUTH, sigma=sigma, kernel=kernel)
    result, report = correct(image, learned=False, return_report=True)
    assert psnr(result) > psnr(image) + (5 if kernel == "gaussian" else 3.5)
    assert report.axial == pytest.approx({0: sigma[0], 2: sigma[2]}, rel=0.3)
    assert_same_bits(correct(image, residue=False)[..., 1], image[..., 1])


def test_a_slight_blur_is_measured_to_a_tenth():
    image = simulate.add_axial_blur(TRUTH, sigma=(0.7, 0, 0.7))
    report = correct(image, learned=False, return_report=True)[1]
    assert report.axial == pytest.approx({0: 0.7, 2: 0.7}, rel=0.1)


def test_channels_are_softened_where_green_is_the_blurrier():
    image = simulate.add_axial_blur(TRUTH, sigma=(0, 1.2, 0))
    soft = simulate.add_axial_blur(TRUTH, sigma=(1.2, 1.2, 1.2))
    assert psnr(correct(image, learned=False), soft) > psnr(image, soft) + 8


@pytest.mark.parametrize("sigma", [2.5, 5, 10])
def test_purple(sigma):
    truth = lit(np.minimum(TRUTH, 200))
    image = simulate.add_purple_bloom(truth, sigma=sigma, threshold=0.9)
    assert psnr(correct_purple(image), truth) > psnr(image, truth) + 10
    assert psnr(correct(image), truth) > psnr(image, truth) + 6
    report = correct(image, learned=False, return_report=True)[1]
    assert report.purple[0] == pytest.approx(sigma, rel=0.35)


@pytest.mark.parametrize(("subsampling", "axes"), [(0, (0, 0)), (1, (0, 1)), (2, (1, 1))])
def test_jpeg(subsampling, axes):
    image = jpeg(spoiled(), subsampling)
    result, report = correct(image[1:, 1:], return_report=True)
    assert report.subsampling == axes
    assert psnr(result, TRUTH[1:, 1:]) > psnr(image) + 3


def test_halo_and_blur_are_told_apart():
    window = simulate.backlit_aperture()
    image = as_dtype(spoiled(simulate.add_purple_bloom(window, sigma=5)), "u1")
    assert rms(chroma(correct(image))) < 0.3 * rms(chroma(image))
    assert correct(spoiled(data.astronaut()), learned=False, return_report=True)[1].purple is None


def test_each_switch():
    image = simulate.add_purple_bloom(spoiled(lit(np.minimum(TRUTH, 200))), threshold=0.9)
    stages = ["lateral", "axial", "purple"]
    report = correct(image, learned=False, return_report=True)[1]
    assert all(getattr(report, stage) for stage in stages)
    assert "red shifted +" in str(report)
    for stage in stages:
        assert not getattr(correct(image, return_report=True, **{stage: False})[1], stage)
    assert_same_bits(correct(image, **dict.fromkeys(stages, False)), image)
    assert_same_bits(correct(jpeg(image, 1), residue=False)[..., 1], jpeg(image, 1)[..., 1])


def test_given_model_serves_a_picture_with_too_little_evidence():
    model = lens((300, 400))
    scene = np.full((300, 400), 0.2)
    scene[:, 350:] = 0.8
    image = through(model, ndi.gaussian_filter(scene, 1), noise=0)
    blind, report = correct(image, return_report=True)
    assert not report.lateral
    assert rms(chroma(blind)) <= rms(chroma(image))
    assert rms(chroma(correct(image, model=model))) < 0.1 * rms(chroma(image))


def test_linear_input():
    light = (TRUTH / 255) ** 2.2
    image = simulate.add_lateral_shift(light, encoding="linear")
    assert psnr(correct(image, encoding="linear"), light) > psnr(image, light) + 12


@pytest.mark.parametrize("learned", [True, False])
def test_large_frame_in_blocks_has_no_seams(monkeypatch, learned):
    scene = lit(np.pad(np.minimum(TRUTH, 200), ((0, 300), (0, 300), (0, 0)), "reflect"))
    image = jpeg(simulate.add_purple_bloom(spoiled(scene), threshold=0.9), 1)
    monkeypatch.setattr(_sample, "WHOLE", 500_000)
    whole, report = correct(image, learned=learned, return_report=True)
    assert all([report.lateral, *([report.learned] if learned else [report.axial, report.purple])])
    monkeypatch.setattr(_stages, "BLOCK", 0)
    assert np.abs(correct(image, learned=learned).astype(int) - whole).max() <= 2
    assert psnr(whole, scene) > psnr(image, scene) + (4 if learned else 3)


def test_report_for_each_frame():
    reports = correct([data.astronaut(), spoiled(data.astronaut())], return_report=True)[1]
    assert [report.changed for report in reports] == [False, True]
    assert [report.change.share > 0 for report in reports] == [False, True]


def test_report_shows_the_change_that_was_made():
    image, mask = spoiled(), np.zeros(TRUTH.shape[:2], bool)
    mask[200:, :300] = True
    result, report = correct(image.T, mask=mask.T, channel_axis=0, return_report=True)
    sizes = np.abs(result - image.T.astype(int)).max(axis=0)
    assert report.change.share == pytest.approx(np.mean(sizes >= 6))
    assert report.change.largest == sizes[report.change.where] == sizes.max()
    assert f"{np.mean(sizes >= 6):.1%} of pixels changed visibly" in str(report)
    assert "data:image/png" in report._repr_html_()


class TestTrueColourStays:
    @pytest.mark.parametrize("name", ["coffee", "chelsea", "colorwheel", "immunohistochemistry"])
    def test_clean_photograph(self, name):
        image = getattr(data, name)()
        assert rms(correct(image), image) < 1.4  # 45 dB

    @pytest.mark.parametrize("fringed", [False, True])
    @pytest.mark.parametrize("color", [(0.9, 0.1, 0.1), (0.6, 0.1, 0.8), (0.1, 0.2, 0.9)])
    def test_saturated_lines_on_grey(self, color, fringed):
        truth = np.dstack([grey_scene("texture")] * 3)
        truth[140:340] = 0.5
        lines = np.zeros(truth.shape[:2], bool)
        for i, left in enumerate(range(30, 620, 37)):
            lines[160:320, left : left + 1 + i % 4] = True
        truth[lines] = color
        truth = simulate.add_axial_blur(truth, sigma=(0.6, 0.6, 0.6))
        result = correct(simulate.add_lateral_shift(truth) if fringed else truth)
        assert rms(chroma(result)[lines], chroma(truth)[lines]) < 0.1 * rms(chroma(truth)[lines])

    def test_purple_object_beside_a_halo(self):
        truth = simulate.backlit_aperture((300, 400), size=120, dark=0.2)
        truth[100:200, 50:130] = 0.5, 0.15, 0.65
        image = simulate.add_purple_bloom(truth, sigma=4).clip(0, 1)
        result = correct(image)
        assert rms(result[100:200, 50:130], truth[100:200, 50:130]) < 0.02
        assert rms(chroma(result[:, 150:])) < 0.15 * rms(chroma(image[:, 150:]))

    def test_sharp_picture_with_coloured_edges_and_stripes(self):
        rows, cols = np.indices((400, 500))
        palette = np.random.default_rng(0).integers(0, 256, (7, 3), dtype=np.uint8)
        image = palette[
            ((rows + 0.4 * cols) // 45 + 3 * ((cols - 0.3 * rows) // 60)).astype(int) % 7
        ]
        image[300:] = palette[cols[300:] // 2 % 2]
        assert_same_bits(correct(image), image)

    def test_second_correction_does_almost_nothing(self):
        model = lens(TRUTH.shape[:2])
        for once in correct(spoiled()), chromab.apply_model(through(model, TRUTH / 255, 0), model):
            assert rms(correct(once), once) < 1.4

    def test_wire_on_a_blazing_sky_gets_no_ring(self):
        scene = np.dstack([grey_scene("texture")] * 3)
        scene[:200] = 3
        scene[:200, 20::60] = scene[:200, 21::60] = scene[:200, 22::60] = 0.02
        scene = simulate.add_axial_blur(scene, sigma=(0.5, 0.5, 0.5))
        truth, image = (as_dtype(x, "u1") for x in (scene, simulate.add_lateral_shift(scene)))
        sky = ndi.minimum_filter(truth.min(axis=-1), 3) == 255
        assert correct(image)[:190][sky[:190]].min() >= 250


@pytest.mark.parametrize("workers", [2, 7])
def test_tall_picture_has_no_bands(workers):
    scene = np.tile(simulate.edge((1, 120), dark=0.1, bright=1), (1500, 1, 1))
    image = as_dtype(simulate.add_purple_bloom(simulate.add_axial_blur(scene)), "u1")
    result = correct(image, workers=workers)
    assert_same_bits(result, correct(image, workers=1))
    assert np.ptp(correct(image, residue=False)[100:-100], axis=0).max() <= 1
    # The residue stage follows the radius, so it may change from row to row, but only slowly.
    assert np.abs(result[100:-150] - result[150:-100].astype(int)).max() <= 1
    assert rms(chroma(result)) < 0.5 * rms(chroma(image))


@pytest.mark.parametrize("name", ["neon_street.png", "palms_tomb.png"])
def test_real_lights_keep_their_colour(name):
    image = photo(f"large/{name}")
    assert rms(correct(image), image) < 1  # 48 dB


@pytest.mark.parametrize("name", ["lateral_nikon_e990_snow_trees.jpg", "purple_tree.jpg"])
def test_real_fringes_fall(name):
    image = photo(f"real/{name}")
    assert metrics.fringe_score(correct(image)) < 0.6 * metrics.fringe_score(image)


def test_pink_beads_stay_pink():
    image = photo("real/purple_difficult.jpg")
    result, beads, stem = correct(image), np.s_[:25, 815:925], np.s_[60:110, 803:815]
    assert rms(result[stem], image[stem]) < 2
    assert chroma(result[beads])[..., 0].mean() > 0.9 * chroma(image[beads])[..., 0].mean()


def test_violet_ink_on_dull_paper_keeps_its_colour():
    image = photo("wild/canon_powershot_a2500.jpg")[1200:2400, 1500:3000]
    ink = chroma(image)[..., 1] > 30
    kept = chroma(correct_purple(image))[ink].mean(axis=0) / chroma(image)[ink].mean(axis=0)
    assert kept[1] > 0.9


@pytest.mark.parametrize("fault", ["matrix", "no matrix", "halo", "subsampled"])
def test_going_on_from_the_measurement_gives_the_plans_bits(fault):
    """A small frame is finished from where measuring left it, and a plan starts afresh."""
    mixing = np.reshape(TYPICAL if fault == "matrix" else IDENTITY, (3, 3))
    scene = lit(np.minimum(TRUTH, 200)) if fault == "halo" else TRUTH
    light = (scene / 255) ** 2.2 @ np.linalg.inv(mixing).T
    light = simulate.add_lateral_shift(light, shift=(3, -3), encoding="linear") @ mixing.T
    image = np.uint8(255 * light.clip(0, 1) ** (1 / 2.2) + 0.5)
    image = simulate.add_purple_bloom(image, threshold=0.9) if fault == "halo" else image
    image = np.float32((jpeg(image, 2) if fault == "subsampled" else image) / 255)
    plan = chromab.plan_correction(image)
    names = {stage.name for stage in plan.stages}
    assert "lateral" in names
    assert ("purple" in names) == (fault == "halo")
    assert fault == "halo" or ("camera" in names) == (fault != "no matrix")
    assert_same_bits(correct(image), plan.apply(image))
    assert_same_bits(correct(image, return_report=True)[0], plan.apply(image))
