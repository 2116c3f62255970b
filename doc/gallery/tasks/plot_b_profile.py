"""
Profiling a lens
================

Measure a simulated zoom lens at three focal lengths, and predict a fourth. From the shell this is
``chromab profile add`` and ``chromab correct --profile``.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import chromab
from chromab import profiles, simulate

board = simulate.checkerboard((480, 640), angle=10)


def photograph(focal_length):
    return simulate.add_lateral_shift(board, shift=(60 / focal_length, -1.5), cubic_share=0.5)


with tempfile.TemporaryDirectory() as folder:
    database = profiles.Database(Path(folder) / "lenses.sqlite")
    for focal_length in 18, 35, 55:
        shot = profiles.Shot(lens="Example 18-55mm", focal_length=focal_length)
        database.add(shot, chromab.estimate(photograph(focal_length)))
    match = database.find(profiles.Shot(lens="Example 18-55mm", focal_length=24), (480, 640))

print(match.description)
print(match.model)
print(f"Red's true shift at the corner: {60 / 24:.2f} px")
print("For hugin:", profiles.to_hugin(match.model).text)

figure, axes = plt.subplots(1, 2, figsize=(10.4, 4), layout="constrained")
chromab.plot.displacement_field(match.model, ax=axes[0])
chromab.plot.radial_curves(match.model, ax=axes[1])

image = photograph(24)
corrected = chromab.apply_model(image, match.model, encoding="srgb")
chromab.plot.compare(image, {"With the profile": corrected}, crop=(10, 10, 50, 50))
