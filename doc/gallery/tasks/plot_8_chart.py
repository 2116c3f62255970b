"""
Measure a chart
===============

A picture of a test chart gives the lens's lateral colour, with its error. The command
``chromab report chart.jpg -o report.html --pixel-size 1.43`` does the same.
"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import chromab

from common import photograph

image, crop = photograph("chart", (150, 760, 200, 200))
plt.figure(layout="constrained").add_subplot(xticks=[], yticks=[]).imshow(image)

# %%
# The arrows show how far red and blue lie from green.
measurement = chromab.measure(image, pixel_size=1.43)
measurement

# %%
# The table has a row for each block that was measured. ``to_dataframe`` gives it to pandas.
print(f"{measurement.table['used'].sum()} of {len(measurement)} blocks were used.")
print(measurement.model)

# %%
# The model removes the fringe from this picture, and from the camera's other pictures. If the
# camera smoothed the colour after the lens had shifted it, the model has a chroma blur.
corrected = chromab.apply_model(image, measurement.model, encoding="srgb")
chromab.plot.compare(image, {"Corrected": corrected}, crop=crop)

# %%
# The report is one page, which also has the shift in micrometres and in per cent of the height.
with tempfile.TemporaryDirectory() as folder:
    measurement.to_html(path := Path(folder, "report.html"), title="A test chart")
    print(f"The report has {path.stat().st_size // 1000} kB.")
