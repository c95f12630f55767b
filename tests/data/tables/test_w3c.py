"""W3C extended logs, as IIS, CloudFront and proxies write them."""

from pathlib import Path

import pytest

from cacheenv.data import DataError, DataWarning, read_trace

pytestmark = pytest.mark.filterwarnings("error::cacheenv.data.DataWarning")
IIS = (Path(__file__).parents[1] / "samples" / "iis.log").read_text(encoding="utf-8")
CLOUDFRONT = """#Version: 1.0
#Fields: date time sc-bytes c-ip cs(Host) cs-uri-stem sc-status cs-uri-query cs-bytes
2024-03-01\t00:00:05\t90\t192.0.2.1\ta.example\t/x\t304\t-\t7
2024-03-01\t00:00:09\t500\t192.0.2.2\ta.example\t/x\t200\t-\t7
2024-03-01\t00:00:01\t800\t192.0.2.1\ta.example\t/x\t200\tv=2\t7
"""


def test_iis(save):
    trace = read_trace(save(IIS))
    assert (len(trace), trace.n_users, trace.time[1]) == (20, 3, 1709251201)
    assert trace.item_ids.tolist() == [f"/v/{k}.mp4" for k in range(4)]
    assert trace.item_sizes.tolist() == [1000, 2000, 3000, 4000]


def test_cloudfront(save):
    trace = read_trace(save(CLOUDFRONT))
    assert (trace.item_ids.tolist(), trace.size.tolist()) == (["/x?v=2", "/x"], [800, 500, 500])
    assert read_trace(save(CLOUDFRONT), columns={"item": "cs-uri-stem"}).n_items == 1
    two_hosts = read_trace(
        save(CLOUDFRONT.replace("a.example\t/x\t200\tv", "b.example\t/x\t200\tv"))
    )
    assert two_hosts.item_ids.tolist() == ["b.example/x?v=2", "a.example/x"]


def test_the_fields_may_change_after_a_restart(save):
    more = "#Date: 2024-03-02\n#Fields: c-ip cs(User-Agent) cs-uri-stem time date\n"
    trace = read_trace(save(IIS + more + '192.0.2.9 "A b" /v/1.mp4 00:00:00 2024-03-02\n'))
    assert (len(trace), trace.n_users, trace.size[-1], trace.time[-1]) == (21, 4, 2000, 1709337600)
    with pytest.raises(DataError, match=r"line 25: .*lacks 'c-ip'"):
        read_trace(save(IIS + "#Fields: date time cs-uri-stem\n2024-03-02 00:00:00 /a\n"))


def test_a_line_that_is_cut_short_is_left_out(save):
    with pytest.warns(DataWarning, match="1 line.*line 25"):
        assert len(read_trace(save(IIS + "2024-03-01 00:01"))) == 20
