"""The real market and fleet files read to the facts that are published with them."""

import pandas as pd
import pytest

from lfcdyn import io
from lfcdyn.errors import LfcdynError, LfcdynWarning


def near(value):
    return pytest.approx(value, abs=1e-4)


def is_even(frame, step):
    return set(frame.index[1:] - frame.index[:-1]) == {pd.Timedelta(step)}


def test_entsoe_has_every_hour_of_the_year_once(data):
    prices = io.read_day_ahead(data / "markets/entsoe_day_ahead_france_2018.csv", "France")
    assert (len(prices), prices.mean()) == (8760, near(50.1985))
    assert is_even(prices, "1h")


def test_smard_files_join_and_keep_their_gaps(data):
    prices = io.read_day_ahead(sorted(data.glob("markets/smard_*")), "Netherlands")
    assert (prices.loc["2016"].count(), prices.loc["2016"].mean()) == (8736, near(32.2416))
    assert prices.loc["2018"].mean() == near(52.5304)
    assert prices.loc["2017":"2017"].empty


def test_tennet_2018_has_short_and_long_days(data):
    balancing = io.read_balancing(data / "markets/tennet_settlement_prices_2018_converted.csv.gz")
    up = balancing.loc["2018", "price_up"]
    assert (up.count(), up.mean()) == (19_288, near(78.2259))
    assert [len(up.loc[day]) for day in ("2018-03-25", "2018-10-28")] == [92, 100]


def test_a_single_tennet_day_is_read_month_first_and_says_so(data):
    with pytest.warns(LfcdynWarning, match="month first"):
        up = io.read_balancing(data / "markets/tennet_settlement_prices_2017-10-11_native.csv")["price_up"]
    assert (up.index[0].isoformat(), up.count(), up.mean()) == (
        "2017-10-11T00:00:00+02:00",
        58,
        near(89.9843),
    )


def test_tennet_prices_come_with_volumes(data):
    balancing = io.read_balancing(data / "markets/tennet_prices_and_volumes_2024q1_resaved.csv")
    up = balancing["price_up"]
    assert (len(up), up.count(), up.mean()) == (8828, 4285, near(153.8747))
    assert balancing[["volume_up", "volume_down"]].min().tolist() == [0, 0]


def test_tennet_json_is_in_megawatt_hours(data):
    volumes = io.read_balancing(data / "markets/tennet_frr_activations_2025-02-26_native.json")
    assert volumes["volume_up"].mean() == near(16.65665)


@pytest.mark.parametrize("name", ["activation_share_down", "activation_share_up", "price_down", "price_up"])
def test_the_processed_2016_series_have_every_quarter_hour(data, name):
    series = io.read_series(data.glob(f"markets/tennet_2016_bfelsa_{name}_*"), tz="Europe/Amsterdam")
    assert series.count() == 35_040
    assert is_even(series, "15min")


def test_fcr_blocks_follow_each_other_at_the_first_tender(data):
    parts = ["2019h2", "2020", "2021", "2022"]
    blocks = io.read_fcr_prices(
        [data / f"markets/regelleistung_fcr_results_{p}_resaved.csv" for p in parts], "DE"
    )
    year = blocks.loc["2021", "price"]
    assert (len(year), year.sum()) == (2190, pytest.approx(156_270.59))
    assert (blocks["end"].array[:-1] == blocks.index[1:]).all()
    assert [len(blocks.loc[day:day]) for day in ("2020-06-30", "2020-07-01")] == [1, 6]


def test_the_fcr_workbook_agrees_with_the_text_file(data):
    january = io.read_fcr_prices(data / "markets/regelleistung_fcr_results_2022-01_resaved.xlsx", "NL")
    year = io.read_fcr_prices(data / "markets/regelleistung_fcr_results_2022_resaved.csv", "Netherlands")
    assert january.equals(year.loc["2022-01"])


def test_an_empty_fcr_export_is_refused(data):
    with pytest.raises(LfcdynError, match="no rows"):
        io.read_fcr_prices(data / "markets/regelleistung_fcr_results_2018_header_only_native.xlsx", "DE")


def test_aarhus_has_eight_garages_and_counts_above_capacity(data):
    with pytest.warns(LfcdynWarning, match="4,520 of"):
        counts = io.read_occupancy(data / "fleets/parking_aarhus_2014.csv.gz", tz="UTC", time="updatetime")
    assert counts.shape[1] == 8
    assert counts.gt(pd.Series(counts.attrs["capacity"])).sum().sum() == 4520


def test_elaad_sessions_are_sorted(data):
    sessions = io.read_sessions(data / "fleets/ev_sessions_elaadnl_2019_resaved.csv")
    assert (len(sessions), sessions["energy_kwh"].mean()) == (10_000, near(13.6352))
    assert sessions.index.is_monotonic_increasing


def test_heat_pumps_are_hourly_in_22_houses(data):
    power = io.read_power(data / "fleets/heat_pump_wpuq_2019_hourly_derived.csv.gz", "kW")
    assert power.shape[1] == 22
    assert is_even(power, "1h")


def test_knmi_covers_the_year_from_its_first_hour(data):
    weather = io.read_weather(data / "fleets/knmi_hourly_debilt_2000_uurgeg.txt.gz")
    assert (weather.index[0].isoformat(), len(weather)) == ("2000-01-01T00:00:00+00:00", 8784)


def test_edsn_shares_make_up_a_year(data):
    shares = io.read_profile(data / "fleets/edsn_e1a_profile_values_only.csv", 2018, "Europe/Amsterdam")
    assert (len(shares), shares.sum()) == (35_040, pytest.approx(1, abs=1e-3))
