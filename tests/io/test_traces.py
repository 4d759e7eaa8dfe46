"""Logger files and fuel curves."""

# One layout to a line is easier to compare.
# ruff: noqa: E501

from datetime import datetime, timedelta

import numpy as np
import pytest

from railopt import InputError
from tests.io.files import workbook

STAMPS = {
    "iso": ("2024-02-29T23:59:59Z", "2024-03-01T00:00:00Z", "2024-03-01T00:00:01Z"),
    "day first": ("01/03/2024 23:59:59", "02/03/2024 00:00:00", "02/03/2024 00:00:01"),
    "month first": ("3/1/24 11:59:59 PM", "3/2/24 12:00:00 AM", "3/2/24 12:00:01 AM"),
    "dots": ("31.12.2023 23:59:59", "01.01.2024 00:00:00", "01.01.2024 00:00:01"),
    "named months": ("31-Mar-2024 23:59:59", "1 April 2024 00:00:00", "Apr 1 2024 00:00:01"),
    "chinese": ("2024年3月1日 23:59:59", "2024年3月2日 0:00:00", "2024/3/2 0:00:01"),
    "no date": ("23:59:59.5", "00:00:00.5", "00:00:01.5"),
    "summer time": ("2024-10-27 02:59:59+02:00", "2024-10-27 02:00:00+01:00", "2024-10-27 01:00:01Z"),
    "named zones": ("27.10.2024 02:59:59 CEST", "27.10.2024 02:00:00 CET", "27.10.2024 02:00:01 CET"),
}  # fmt: skip
START = datetime(2024, 3, 1, 23, 59, 59)
MOMENTS = [START + timedelta(seconds=second) for second in range(3)]
LOGS = {
    name: "Time (UTC),Power (kW)|" + "|".join(f"{s},{20 * i}" for i, s in enumerate(stamps))
    for name, stamps in STAMPS.items()
} | {
    "date apart": "Datum;Uhrzeit;Leistung [kW]|01.03.24;23:59:59;0|02.03.24;00:00:00;20|;00:00:01;40",
    "zone apart": "Time,Time zone,Power (W)|02:59:59,CEST,0|02:00:00,CET,2e4|02:00:01,CET,4e4",
    "other channels": "Time (s),Speed (km/h),Traction power (kW),U (V)|0,0,0,1|1,3,20,1|2,5,40,1",
    "elapsed and clock": "Time,Elapsed (ms),Power (MW)|10:00,0,0|10:00,1000,0.02|10:00,2000,0.04",
    "serial dates": "Timestamp,Power (kW)|45352.41666667,0|45352.41667824,20|45352.41668981,40",
    "lines on top": "sep=,|Unit: 185 101|Time,Power (kW)|10:00:00,0|10:00:01,20|10:00:02,40",
    "epoch": "Unix time,Power (kW)|1709287200,0|1709287201,20|1709287202,40",
    "cells": workbook({"L": [["Timestamp", "Power (kW)"], *zip(MOMENTS, (0, 20, 40), strict=True)]}),
    "date and time cells": workbook(
        {"L": [["Date", "Time", "Power (kW)"]] + [[m.date(), m.time(), 20 * i] for i, m in enumerate(MOMENTS)]}
    ),
}  # fmt: skip


@pytest.mark.parametrize("spelling", LOGS)
def test_steps_of_one_second_in_any_spelling(read, spelling):
    demand = read(LOGS[spelling])
    assert np.diff(demand.time_s).tolist() == [1, 1]
    assert demand.demand_kw == (0, 20, 40)


def log(times, powers):
    return "time_s,power_kw|" + "|".join(f"{t},{p}" for t, p in zip(times, powers, strict=True))


def energy_kj(demand):
    return float(np.diff(demand.time_s) @ demand.demand_kw[:-1])


def test_a_gap_is_refused_cut_out_or_held(read):
    content = log([*range(30), *range(28_830, 28_860)], [800] * 60)
    with pytest.raises(InputError, match=r"line 32.*gap of 8\.0 h.*--max-gap 30"):
        read(content)
    cut = read(content, max_gap_s=30)
    assert cut.time_s == tuple(range(60))
    assert any("cut out" in remark for remark in cut.notices)
    assert energy_kj(read(content, max_gap_s=30_000)) == 800 * 28_859


def test_a_logger_s_mark_for_no_value(read):
    with pytest.raises(InputError, match=r"line 3.*mark for no value"):
        read(log(range(3), [100, 65535, 200]))


def test_rows_typed_by_hand_hold_until_the_next(read):
    assert energy_kj(read(log([0, 10, 20, 620, 630], [100, 500, 300, 0, 0]))) == 186_000


def test_smoothing_takes_noise_away_and_keeps_the_energy(read):
    noisy = 400 + np.random.default_rng(1).normal(0, 50, 600)
    content = log(range(600), noisy.round(1))
    smooth = read(content, smooth_s=9)
    # A mean of nine independent values has a third of their spread.
    assert np.std(smooth.demand_kw) == pytest.approx(50 / 3, rel=0.2)
    assert energy_kj(smooth) == pytest.approx(energy_kj(read(content)), rel=1e-9)


def test_parts_of_the_power_are_refused_or_added(read):
    content = "Time (s),Traction power (kW),Hotel (kW)|0,100,30|1,200,30"
    with pytest.raises(InputError, match="'Hotel \\(kW\\)' is not understood"):
        read(content)
    both = {"Traction power (kW)": "demand", "Hotel (kW)": "demand"}
    assert read(content, columns=both).demand_kw == (130, 230)


@pytest.mark.parametrize(
    ("message", "times"),
    [
        ("if the clocks changed", ("27.10.2024 02:59:59", "27.10.2024 02:00:00")),
        ("hours and minutes, or minutes and seconds", ("10:00", "10:01")),
        ("day first, and others the month", ("13/01/2024 10:00:00", "01/13/2024 10:00:01")),
        ("time zone 'ist'", ("10:00:00 IST", "10:00:01 IST")),
    ],
)
def test_times_that_cannot_be_told(read, message, times):
    with pytest.raises(InputError, match=message):
        read(f"Time,Power (kW)|{times[0]},5|{times[1]},5")


@pytest.mark.parametrize(
    ("content", "unit", "per_hour"),
    [
        ("Power (kW),Fuel (l/h)|0,4|100,24|200,44", "l", (4, 24, 44)),
        ("Leistung [kW];Verbrauch [kg/h]|200;44|100;24|0;4", "kg", (4, 24, 44)),
        ("Power (kW),Speed (rpm),BSFC (g/kWh)|100,1200,240|200,1800,220", "kg", (4, 24, 44)),
        ("Power (kW),BSFC (g/kWh),Fuel (kg/h)|0,-,4|100,240,24|200,220,44", "kg", (4, 24, 44)),
        ("Power (kW),Efficiency (%)|100,25|200,32", "kWh", (175, 400, 625)),
    ],
)
def test_a_fuel_curve_keeps_its_own_measure(read, content, unit, per_hour):
    curve = read(content)
    assert curve.power_kw == (0, 100, 200)
    assert np.divide(curve.fuel_kw, curve.kwh_in(unit)) == pytest.approx(per_hour)


def test_two_measures_of_fuel_must_agree(read):
    with pytest.raises(InputError, match="disagrees"):
        read("Power (kW),BSFC (g/kWh),Fuel (kg/h)|100,340,24|200,220,44")
