"""Results show as HTML in a real notebook kernel, which loads bbopt for the first time."""

import json
import sys

import pytest
from jupyter_client import KernelManager
from jupyter_client.kernelspec import KernelSpecManager

from tests.support.markets import ROOT

#: Long enough to compile the kernels where no cache has them.
SECONDS = 600
#: Printing a name in a wide script loads rich, which must not take over the notebook's display.
SETUP = """
import bbopt
costs = bbopt.costs.Discrete([[1, 2], [1, 3]], [0.5, 0.5])
market = bbopt.Market(costs, bbopt.values.Additive([1, 2]), 3, names=["東京", "<b>"])
"""
#: Each cell, with something that its HTML must hold.
CELLS = {
    "market": "<td>&lt;b&gt;</td>",
    "(plan := bbopt.price(market, 'sequential'))": "<caption>Plan</caption>",
    "bbopt.evaluate(market, plan)": "<caption>Evaluation</caption>",
    "bbopt.solve(market)": "<caption>Solution</caption>",
    "bbopt.compare(market, effort=0)": "<caption>Comparison</caption>",
    "bbopt.verify(market, 'ladder-list')": "<caption>Verification</caption>",
    "bbopt.programs.Lagrangian(market)": "subject to",
    "bbopt.optima.ExPost(market)": "subject to",
    "market.to_frame()": "discrete(points=[1, 3]",
    "display(plan)": "<td>東京</td>",
}


@pytest.fixture
def client(tmp_path, monkeypatch):
    """A kernel of this very Python, with none of the user's own settings."""
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    (tmp_path / "own").mkdir()
    command = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (tmp_path / "own" / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "own"}))
    manager = KernelManager(
        kernel_name="own",
        kernel_spec_manager=KernelSpecManager(kernel_dirs=[str(tmp_path)]),
        connection_file=str(tmp_path / "connection.json"),
    )
    manager.start_kernel(cwd=ROOT)
    client = manager.client()
    try:
        client.start_channels()
        client.wait_for_ready(SECONDS)
        yield client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def outputs_of(client, cell):
    """What a notebook would show under the cell. A display method that fails adds an error to this."""
    messages = []
    client.execute_interactive(cell, timeout=SECONDS, output_hook=messages.append)
    return [message["content"] for message in messages if message["msg_type"] not in ("status", "execute_input")]


def test_each_result_shows_as_html_and_nothing_else_is_shown(client):
    assert outputs_of(client, SETUP) == []
    for cell, expected in CELLS.items():
        outputs = outputs_of(client, cell)
        assert [sorted(output.get("data", output)) for output in outputs] == [["text/html", "text/plain"]], outputs
        assert expected in outputs[0]["data"]["text/html"], cell
