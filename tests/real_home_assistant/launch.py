"""Home Assistant as a process of its own, from a folder, without the parts that reach the network or draw its pages."""

import asyncio
import logging
import sys
from datetime import timedelta
from pathlib import Path

from homeassistant import bootstrap, config, config_entries, core, loader
from homeassistant.components.http.config import async_get_and_load_store
from homeassistant.core_config import async_process_ha_core_config
from homeassistant.helpers import recorder
from homeassistant.setup import async_setup_component

PARTS = "homeassistant http recorder api websocket_api config energy sensor input_select input_number script automation"


async def write_token(hass, path):
    user = await hass.auth.async_create_user("Owner", group_ids=["system-admin"])
    lasting = await hass.auth.async_create_refresh_token(
        user, client_name="Madeira", token_type="long_lived_access_token", access_token_expiration=timedelta(days=1)
    )
    path.write_text(hass.auth.async_create_access_token(lasting))


async def run(folder):
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    loader.async_setup(hass)
    settings = await config.async_hass_config_yaml(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, settings)
    assert await bootstrap.async_load_base_functionality(hass)
    await async_process_ha_core_config(hass, settings["homeassistant"])
    recorder.async_initialize_recorder(hass)
    for part in PARTS.split():
        assert await async_setup_component(hass, part, settings), part
    # Unless it is confirmed, the loopback address gives way to the default after five minutes.
    if (http := await async_get_and_load_store(hass)).pending:
        await http.async_promote_pending()
    if not (folder / "token").exists():
        await write_token(hass, folder / "token")
    await hass.async_run()


if __name__ == "__main__":
    logging.basicConfig(level=logging.WARNING, format="%(levelname)s %(name)s: %(message)s")
    asyncio.run(run(Path(sys.argv[1])))
