"""Chart.js, for the status page and the reports.

Both must work with no internet, and the project holds no copy of another's code. The chartkick package is a small,
maintained wheel that ships Chart.js with its date adapter and depends on nothing. None of its Python is used.
"""

from importlib.resources import files

CHART_LIBRARY = files("chartkick") / "django" / "static" / "chartkick" / "Chart.bundle.js"
