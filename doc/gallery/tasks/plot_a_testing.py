"""
Test your own pipeline
======================

``chromab.testing`` draws pictures whose truth is known, and hypothesis searches them for one that
breaks a property. Here it finds that a JPEG made before the correction keeps too much fringe.
"""

import io

import numpy as np
from hypothesis import given, settings
from PIL import Image

import chromab
from chromab import testing


def as_jpeg(image):
    picture = Image.fromarray(np.rint(255 * image.clip(0, 1)).astype(np.uint8))
    picture.save(file := io.BytesIO(), "JPEG", quality=60)
    return np.array(Image.open(file))


def check(pipeline):
    @settings(max_examples=10, deadline=None, derandomize=True, database=None, phases=["generate"])
    @given(testing.fringed_charts("lateral"))
    def test(case):
        tried.append(case)
        testing.assert_fringe_falls(case, pipeline(case.image), left=0.15)

    try:
        test()
    except AssertionError as error:
        return f"fails: {error}"
    return "passes"


tried = []
print("Correct first:", check(lambda image: as_jpeg(chromab.correct(image))))
print("Compress first:", check(lambda image: chromab.correct(as_jpeg(image))))

# %%
# A pipeline must also keep true colour. One that turns the picture grey has no fringe either.


@settings(max_examples=10, deadline=None, derandomize=True, database=None)
@given(testing.true_colors())
def test_colour_survives(case):
    testing.assert_color_survives(case, chromab.correct(case.image))


test_colour_survives()

# %%
# This is the last chart that the first test tried.
case = tried[-1]
chromab.plot.compare(
    case.image, {"Truth": case.truth, "Compressed first": chromab.correct(as_jpeg(case.image))}
)
