"""The database's tables. Each entry of MIGRATIONS takes it one version further and never changes once released."""

MIGRATIONS = (
    """
    CREATE TABLE slots (
        start_s INTEGER PRIMARY KEY,
        load_kw REAL, pv_kw REAL, battery_kw REAL, grid_kw REAL, soc_percent REAL, price REAL,
        peak_kw REAL, excess_kwh REAL, pv_curtailed INTEGER NOT NULL, outage INTEGER NOT NULL, forecast_kw REAL,
        imported INTEGER NOT NULL
    );
    CREATE TABLE plans (
        id INTEGER PRIMARY KEY, made_s REAL NOT NULL, solver TEXT NOT NULL, dispatch TEXT NOT NULL,
        schedule BLOB NOT NULL, situation BLOB NOT NULL, history_start_s REAL NOT NULL
    );
    CREATE TABLE decisions (
        id INTEGER PRIMARY KEY, at_s REAL NOT NULL, reason TEXT NOT NULL, low_kw REAL, high_kw REAL
    );
    CREATE TABLE state (name TEXT PRIMARY KEY, json TEXT NOT NULL);
    """,
)
VERSION = len(MIGRATIONS)

# A table that an older release can do without is added beside the format, so that a rollback still opens the store.
LOAD_SLOTS = """
    CREATE TABLE IF NOT EXISTS load_slots (
        start_s INTEGER NOT NULL, name TEXT NOT NULL, kw REAL NOT NULL, was_full INTEGER NOT NULL,
        PRIMARY KEY (start_s, name)
    ) WITHOUT ROWID
"""

# Pruning counts rows, not days, so that a wrong clock cannot empty the store.
MOST_SLOTS = 15 * 366 * 96
MOST_PLANS = 7 * 96
MOST_DECISIONS = 20_000
