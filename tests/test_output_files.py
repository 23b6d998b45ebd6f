from controller.output_files import written_whole


def test_two_files_that_are_written_at_once_in_one_folder_stay_apart(tmp_path):
    with written_whole(tmp_path / "prices.json") as prices, written_whole(tmp_path / "weather.json") as weather:
        prices.write("prices")
        weather.write("weather")
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    assert written == {"prices.json": "prices", "weather.json": "weather"}


def test_a_private_file_stays_private_when_it_is_replaced(tmp_path):
    path = tmp_path / "home.csv"
    path.touch(mode=0o600)
    with written_whole(path) as file:
        file.write("new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
