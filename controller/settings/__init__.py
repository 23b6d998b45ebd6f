"""The site file: its sections, and how it is read.

`loading` takes a file to a checked `model.Settings`. On the way `site_text` parses the TOML, and `complaints` turns
what validation finds into a sentence with a cure. `one_section` reads one section of a file that is otherwise broken.

The sections are in `home`, `tariff`, `loads`, `feeds`, `advice` and `simulator`. Those for devices are in `drivers`.
`interview` holds the questions from which `init` and the set-up page write a site file.
"""

from controller.settings.loading import load_settings
from controller.settings.model import Settings

__all__ = ["Settings", "load_settings"]
