"""Downloads of synthetic files from a real HTTP server on loopback."""

import socket
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from psoseir.data import download, mobility, open_source
from psoseir.data.published import downloads
from psoseir.errors import InputError, RunError

CATEGORIES = ("retail_and_recreation", "grocery_and_pharmacy", "parks", "transit_stations", "workplaces")
HEADER = "country_region,sub_region_1,date," + ",".join(
    f"{c}_percent_change_from_baseline" for c in CATEGORIES
)
DPC = "data,stato,denominazione_regione,totale_positivi,dimessi_guariti,deceduti\n"
GLOBAL = "Global_Mobility_Report.csv"
FILES = {
    GLOBAL: HEADER + "\nSpain,,2020-12-31,-10,-10,-10,-10,-10" * 5000 + "\n",
    "2020_ES_Region_Mobility_Report.csv": HEADER + "\nSpain,,2020-12-31,-10,,,,\n",
    "2021_ES_Region_Mobility_Report.csv": HEADER + "\nSpain,,2021-01-01,-20,,,,\n",
    "dpc-covid19-ita-regioni.csv": DPC + "2020-03-01T18:00:00,ITA,Molise,5,1,0\n",
    "dpc-covid19-ita-andamento-nazionale.csv": (
        DPC.replace("denominazione_regione,", "") + "2020-03-01,ITA,9,2,1\n"
    ),
    "UID_ISO_FIPS_LookUp_Table.csv": (
        "iso2,Admin2,Province_State,Country_Region,Population\nIT,,Molise,Italy,300\nES,,,Spain,900\n"
        "US,,,US,9\nPR,,Puerto Rico,US,9\nUS,,Georgia,US,9\nGE,,,Georgia,9\nGU,,Guam,US,9\nNA,,,Namibia,9\n"
        "CN,,,China,9\nHK,,Hong Kong,China,9\nFR,,,France,9\nRE,,Reunion,France,9\n"
    ),
    **{
        f"2020_{code}_Region_Mobility_Report.csv": f"{HEADER}\n{place},2020-12-31,{change},,,,\n"
        for code, place, change in [
            ("US", "United States,Georgia", -10),
            ("PR", "Puerto Rico,", -20),
            ("GE", "Georgia,", -30),
            ("HK", "Hong Kong,", -40),
            ("RE", "Réunion,", -50),
            ("NA", "Namibia,", -60),
        ]
    },
    **{
        f"time_series_covid19_{series}_global.csv": f"Province/State,Country/Region,1/22/20\n,Spain,{count}\n"
        for series, count in (("confirmed", 9), ("recovered", 2), ("deaths", 1))
    },
}


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(name := self.path.lstrip("/"))
        fault = self.server.faults.pop(0) if self.server.faults else None
        if isinstance(fault, int) or name not in FILES:
            self.send_error(fault or 404)
            return
        body = b"<html>Sign in to see sub_region_1</html>" if fault == "page" else FILES[name].encode()
        lines = body[: body.rfind(b"\n", 0, -1) + 1]  # all but the last
        if fault in ("part", "range"):
            start = int(self.headers.get("Range", "bytes=0-")[6:-1])
            sent = lines if fault == "part" else body[start:]
            self.send_response(206)
            self.send_header("Content-Range", f"bytes {start}-{start + len(sent) - 1}/{len(body)}")
            self.send_header("Content-Length", str(len(sent)))
            self.end_headers()
            self.wfile.write(sent)
            return
        self.send_response(200)
        if "chunk" in str(fault):
            self.send_header("Transfer-Encoding", "chunked")
            body, lines = b"%x\r\n%s\r\n0\r\n\r\n" % (len(body), body), b"%x\r\n%s\r\n" % (len(lines), lines)
        elif "unsized" not in str(fault):
            self.send_header("Content-Length", str(10**10 if fault == "huge" else len(body)))
        self.end_headers()
        if fault == "silence":
            self.server.finished.wait(10)
        elif fault == "cut header":
            self.wfile.write(body[:10])
        elif "lines" in str(fault):
            self.wfile.write(lines)
        else:
            self.wfile.write(body[:-12] if fault in ("cut", "cut unsized", "cut chunk") else body)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(downloads, "PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "*")


@pytest.fixture
def server(isolated, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.requests, server.faults, server.finished = [], [], threading.Event()
        server.handle_error = lambda *arguments: None  # clients hang up on purpose
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("PSOSEIR_MIRROR", f"http://127.0.0.1:{server.server_port}")
        yield server
        server.finished.set()
        server.shutdown()


@pytest.fixture
def cached(tmp_path):
    return lambda: {path.name: path.read_text() for path in (tmp_path / "cache" / "data").glob("*")}


@pytest.mark.parametrize("fault", [None, "unsized", "chunked"])
def test_a_download_is_whole_and_reports_progress(server, cached, fault):
    server.faults, calls, size = [fault], [], len(FILES[GLOBAL])
    assert [path.name for path in download("google", lambda *call: calls.append(call))] == [GLOBAL]
    assert cached() == {GLOBAL: FILES[GLOBAL]}
    assert len(calls) > 1
    assert calls[-1] == (GLOBAL, size, None if fault else size)


@pytest.mark.parametrize(
    ("fault", "attempts", "message"),
    [
        ("cut", 3, "connection was cut"),
        ("cut header", 3, "connection was cut"),
        ("cut unsized", 3, "connection was cut"),
        ("cut chunk", 3, "connection failed"),
        ("lines chunked", 3, "connection failed"),
        ("part", 3, "connection was cut"),
        (503, 3, "answered 503"),
        (404, 1, "answered 404"),
        ("page", 1, "error page"),
        ("huge", 1, "limit of 5 GB"),
    ],
)
def test_a_failed_download_leaves_the_old_copy(server, cached, fault, attempts, message):
    download("google")[0].write_text("old")
    server.faults, server.requests = [fault] * 3, []
    with pytest.raises(InputError, match=message):
        download("google")
    assert len(server.requests) == attempts
    assert cached() == {GLOBAL: "old"}


@pytest.mark.parametrize("second", ["range", None, "unsized", "chunked"])
def test_a_cut_at_the_end_of_a_line_is_found_by_asking_again(server, cached, second):
    server.faults = ["lines unsized", second] * 3
    with pytest.raises(InputError, match="connection was cut"):
        download("google")
    assert cached() == {}


@pytest.mark.parametrize("second", ["range", None, "chunked"])
def test_a_file_of_unstated_length_is_kept_once_its_end_is_confirmed(server, cached, second, recwarn):
    server.faults = ["unsized", second]
    download("google")
    assert (cached(), recwarn.list) == ({GLOBAL: FILES[GLOBAL]}, [])


def test_an_end_that_cannot_be_confirmed_is_warned_of(server, cached):
    server.faults = ["unsized"] * 2
    with pytest.warns(UserWarning, match="may be cut short"):
        download("google")
    assert cached() == {GLOBAL: FILES[GLOBAL]}


def test_the_command_prints_that_warning_plainly(server):
    server.faults = ["unsized"] * 2
    command = [sys.executable, "-m", "psoseir", "download", "google", "--quiet"]
    (line,) = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    assert line.startswith("Warning: http://127.0.0.1")


def test_a_silent_server_times_out(server, cached, monkeypatch):
    monkeypatch.setattr(downloads, "TIMEOUT", 0.1)
    server.faults = ["silence"] * 3
    with pytest.raises(InputError, match="timed out"):
        download("google")
    assert cached() == {}


def test_passing_faults_are_retried(server, cached):
    server.faults = ["cut", 500]
    download("google")
    assert cached() == {GLOBAL: FILES[GLOBAL]}


def test_an_interrupted_download_leaves_nothing(server, cached):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        download("google", interrupt)
    assert cached() == {}


def test_offline_the_address_and_the_folder_are_given(monkeypatch, tmp_path):
    with socket.socket() as deaf:  # holds the port, and accepts nothing
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PSOSEIR_MIRROR", mirror := f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(InputError) as refusal:
            open_source("dpc")
    assert f"{mirror}/dpc-covid19-ita-regioni.csv and put it in {tmp_path / 'cache' / 'data'}" in str(
        refusal.value
    )


@pytest.mark.parametrize(
    ("name", "region", "active", "size"), [("dpc", "Molise", 5, 300), ("jhu", "Spain", 6, 900)]
)
def test_first_use_downloads_once(server, name, region, active, size):
    for _ in range(2):
        observations = open_source(name).record(region).observations()
        assert (observations.series["active"][0], observations.population) == (active, size)
    assert len(server.requests) == len(set(server.requests)) > 1


def test_after_a_download_nothing_more_is_fetched(server):
    download("dpc")
    server.requests.clear()
    assert_array_equal(open_source("dpc").record("Italia").series["active"], [9])
    assert open_source("dpc").record("Molise").population == 300
    assert server.requests == []


def test_the_users_own_copies_are_never_fetched(server, saved, monkeypatch, tmp_path):
    path = saved(DPC + "2020-03-01,ITA,Molise,77,1,0\n", "dpc-covid19-ita-regioni.csv")
    assert open_source(path).record().population is None
    assert server.requests == []
    monkeypatch.setenv("PSOSEIR_DATA", str(tmp_path))
    assert_array_equal(open_source("dpc").record().series["active"], [77])
    assert path.name not in server.requests


def test_mobility_is_fetched_for_one_country_and_its_years(server):
    assert_allclose(mobility("google", "España", first=18627, last=18628), [0.9, 0.8])
    assert GLOBAL not in server.requests


@pytest.mark.parametrize(
    ("region", "country", "factor"),
    [
        ("Georgia", "US", 0.9),
        ("Puerto Rico", "US", 0.8),
        ("Puerto Rico", "Puerto Rico", 0.8),
        ("Puerto Rico", None, 0.8),
        (None, "Puerto Rico", 0.8),
        ("Georgia", "Georgia", 0.7),
        ("Hong Kong", "China", 0.6),
        ("Reunion", "France", 0.5),
        ("Namibia", "Namibia", 0.4),
    ],
)
def test_a_territory_has_its_own_mobility_file(server, region, country, factor):
    assert_allclose(mobility("google", region, country=country, first=18627, last=18627), [factor])


def test_a_place_that_google_leaves_out_is_named(server):
    with pytest.raises(InputError, match='no mobility report for "Guam"'):
        mobility("google", "Guam", country="US", first=18627, last=18627)


def test_a_cache_that_cannot_be_written(server, saved, monkeypatch):
    monkeypatch.setenv("PSOSEIR_CACHE", str(saved("a file")))
    with pytest.raises(RunError, match="Set PSOSEIR_CACHE"):
        download("google")


def test_an_unknown_name():
    with pytest.raises(InputError, match='Did you mean "jhu"'):
        download("jhuu")
