"""An encounter is planted in random flights, which are then written as each source would."""

import json
from itertools import product

import numpy as np
import pandas as pd
import pyproj
import pytest

NOON = 1_710_504_000
M_PER_NM, M_PER_FT = 1852, 0.3048


def flights(rng):
    """Rows of three aircraft, of which the first two meet; when they do; and the separation."""
    kt, separation_nm = [(25, 0.5), (140, 3), (450, 5)][rng.integers(3)]
    meeting_s, level_ft = int(rng.integers(400, 1000)), 70 * kt * rng.uniform(0.3, 1.1)
    plane = pyproj.Proj(proj="aeqd", lat_0=rng.uniform(-70, 70), lon_0=rng.uniform(-180, 180))
    rows = []
    for n in range(3):
        first_s, last_s = meeting_s - rng.integers(100, 400), meeting_s + rng.choice([2, 9, 900])
        t = np.arange(first_s, last_s + 1)
        corner_s = rng.choice([meeting_s, rng.choice(t)])
        heading = rng.uniform(0, 2 * np.pi) + rng.uniform(-1.2, 1.2) * (t > corner_s)
        own_kt = kt * rng.uniform(0.8, 1.1)
        x, y = (own_kt / 3600 * np.cumsum(f(heading)) for f in (np.sin, np.cos))
        miss_nm = separation_nm * [0, rng.uniform(0, 0.9), 4][n]
        x, y = x - x[t == meeting_s] + miss_nm, y - y[t == meeting_s]
        ft_s = rng.choice([0, 0, kt / 30]) * (level_ft > 3000)
        feet = level_ft + rng.uniform(0, 500) + ft_s * (t - meeting_s)
        # Thinned as OpenSky thins its tracks: every corner stays.
        kept = t % rng.choice([1, 5, 10, 30, 60, 900]) == 0
        kept |= np.isin(t, [first_s, corner_s, last_s])
        longitude, latitude = plane(x * M_PER_NM, y * M_PER_NM, inverse=True)
        columns = {"t": NOON + t, "x": x, "y": y, "lat": latitude, "lon": longitude, "ft": feet}
        columns |= {"kt": own_kt, "deg": np.degrees(heading) % 360}
        rows.append(pd.DataFrame(columns)[kept].assign(hex=f"aa000{n}", name=f"ZZ{n}"))
    return pd.concat(rows), NOON + meeting_s, separation_nm


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def tracks_in_km(rows):
    x_km, y_km = rows.x * M_PER_NM / 1000, rows.y * M_PER_NM / 1000
    return [csv(aircraft=rows.name, t_s=rows.t, x_km=x_km, y_km=y_km, altitude_ft=rows.ft)]


def opensky_tracks(rows):
    rows = rows.assign(m=rows.ft * M_PER_FT, ground=False)
    path = ["t", "lat", "lon", "m", "deg", "ground"]
    return [
        json.dumps({"icao24": hex, "callsign": name, "path": own[path].to_numpy().tolist()})
        for (hex, name), own in rows.groupby(["hex", "name"])
    ]


def opensky_tracks_in_lines(rows):
    return ["\n".join(opensky_tracks(rows))]


def pyopensky_in_metres_by_the_hour(rows):
    return [
        csv(
            icao24=own.hex,
            callsign=own.name,
            timestamp=pd.to_datetime(own.t, unit="s", utc=True),
            longitude=own.lon,
            latitude=own.lat,
            altitude=own.ft * M_PER_FT,
            groundspeed=own.kt * M_PER_NM / 3600,
            track=own.deg,
        )
        for _, own in rows.groupby(rows.t // 431)
    ]


def flightradar24_blocked(rows):
    return [
        csv(
            Timestamp=own.t,
            UTC=pd.to_datetime(own.t, unit="s").dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
            Callsign="BLOCKED",
            Position=own.lat.astype(str) + "," + own.lon.astype(str),
            Altitude=own.ft.round(),
            Speed=own.kt.round(),
            Direction=own.deg.round(),
        )
        for _, own in rows.groupby("hex")
    ]


def flightradar24_json(rows):
    names = {"t": "timestamp", "lat": "lat", "lon": "lon", "ft": "alt", "name": "callsign"}
    points = rows.set_index("hex")[list(names)].rename(columns=names)
    return [
        json.dumps({"fr24_id": hex, "tracks": own.to_dict("records")})
        for hex, own in points.groupby("hex")
    ]


def readsb_traces(rows):
    points = rows.assign(t=rows.t - NOON).set_index("hex")[["t", "lat", "lon", "ft", "kt", "deg"]]
    return [
        json.dumps({"icao": hex, "timestamp": NOON, "trace": own.to_numpy().tolist()})
        for hex, own in points.groupby("hex")
    ]


SOURCES = [
    tracks_in_km,
    opensky_tracks,
    opensky_tracks_in_lines,
    pyopensky_in_metres_by_the_hour,
    flightradar24_blocked,
    flightradar24_json,
    readsb_traces,
]


ONCE_LOST = [(seed, flightradar24_blocked) for seed in (61, 75, 89, 93, 106)]


@pytest.mark.every(3)
@pytest.mark.parametrize(("seed", "source"), [*product(range(6), SOURCES), *ONCE_LOST])
def test_the_encounter_comes_back(minsep, tmp_path, seed, source):
    rng = np.random.default_rng([seed, SOURCES.index(source)])
    rows, meeting_s, separation_nm = flights(rng)
    for n, text in enumerate(source(rows)):
        (tmp_path / f"part{n}").write_text(text)
    flags = ["--rules", "real", "--separation", separation_nm, "--json"]
    if rng.random() < 0.5:
        flags += ["--from", meeting_s - rng.integers(31, 99), "--to", meeting_s + rng.integers(99)]

    ran = minsep("conflicts", *sorted(tmp_path.iterdir()), *flags)

    assert ran.status == 1, ran.err
    found = json.loads(ran.out)
    assert any(one["start_s"] - 30 <= meeting_s <= one["end_s"] + 30 for one in found), found
