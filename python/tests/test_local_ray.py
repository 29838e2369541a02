"""The Ray of these tests stays on loopback. No test here lets a request go out."""

import os
from unittest import mock

import ray
from ray._common.usage import usage_lib


def requests_at_start(home):
    """What Ray would ask for as it starts, if `home` were the home directory."""
    with mock.patch.object(usage_lib.requests, "get") as get:
        usage_lib.get_cluster_config_to_report(os.path.join(home, "ray_bootstrap_config.yaml"))
    return get.call_args_list


def test_ray_asks_no_cloud_where_it_runs(tmp_path):
    assert requests_at_start(tmp_path), "without a home of its own, Ray does ask"
    assert not requests_at_start(os.path.expanduser("~"))
    assert not usage_lib.usage_stats_enabled()


def test_the_cluster_is_on_loopback_and_its_processes_have_that_home(cluster):
    assert [node["NodeManagerAddress"] for node in ray.nodes()] == ["127.0.0.1"]
    home = ray.remote(lambda: os.path.expanduser("~"))
    assert ray.get(home.remote()) == os.path.expanduser("~")
