"""The battery that is really there: the site file, then the device's registers, then what is measured.

`learner` joins the parts. Each part learns one thing, and keeps what it knows in fields that are stored as JSON.
Times count the seconds that the controller has run, so that no wrong clock can age what was learned.
"""
