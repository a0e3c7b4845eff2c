"""What `motefield deploy` writes."""

import json
import os
import re

import pytest
import yaml

import motefield
from motefield.cli import app
from motefield.coordination.job import prepare
from motefield.coordination.settings import RunSettings
from motefield_agents.problems.routing.min_power import MinPower
from motefield_agents.services.process import HostFile
from support.command import motefield_command
from support.containers import ROOT
from support.deploy import CHATTER, LAB
from support.hardware import external, with_nodes
from support.networks import line_network


def services(folder):
    return yaml.safe_load((folder / "docker-compose.yml").read_text())["services"]


def nodes_in(path):
    return [node["id"] for node in json.loads(path.read_text())["nodes"]]


def test_each_node_gets_a_container_with_only_its_own_facts_and_password(tmp_path):
    done = motefield_command("deploy", "afn-10", "--algorithm", "min-power", cwd=tmp_path)
    assert "cd afn-10-deployment && docker compose up" in done.stdout
    assert "docker-compose up" in done.stdout
    folder = tmp_path / "afn-10-deployment"
    agents = {name: one for name, one in services(folder).items() if "-agent:" in one["image"]}
    assert list(agents) == [node.id for node in motefield.load_scenario("afn-10").nodes]
    for name, agent in agents.items():
        [mount] = agent["volumes"]
        assert nodes_in(folder / mount.partition(":")[0]) == [name]
        assert agent["secrets"] == [f"{name}.password"]


def test_passwords_are_fresh_private_and_in_no_other_file(tmp_path):
    before = os.umask(0o077)
    try:
        folders = [motefield.write_deployment(LAB, tmp_path / name, hosts=2).folder for name in "ab"]
    finally:
        os.umask(before)
    passwords = {path.read_bytes() for folder in folders for path in folder.glob("secrets/*.password")}
    assert len(passwords) == 2 * 5
    others = [path for path in folders[0].rglob("*") if path.is_file() and path.suffix != ".password"]
    assert not any(password in path.read_bytes() for path in others for password in passwords)
    modes = [(folders[0] / name).stat().st_mode & 0o777 for name in ("secrets", "broker", "hosts/h1.json")]
    assert modes == [0o700, 0o755, 0o644]


def test_ports_are_published_on_loopback_and_the_brokers_only_for_devices(tmp_path):
    def ports(scenario, name):
        made = motefield.write_deployment(scenario, tmp_path / name, hosts=1)
        return made, {name: one["ports"] for name, one in services(made.folder).items() if "ports" in one}

    assert ports(LAB, "closed")[1] == {"dashboard": ["127.0.0.1:${MOTEFIELD_DASHBOARD_PORT:-8750}:8750"]}
    made, published = ports(external(LAB, "n2"), "open")
    assert published["broker"] == ["${MOTEFIELD_LISTEN:-127.0.0.1:1883}:1883"]
    assert made.devices == {"n2": "n2"}
    assert "n2" not in nodes_in(made.folder / "hosts/h1.json")


def test_a_users_text_stays_text(tmp_path):
    ids = ["coordinator", "h1", "../${HOME}", "x\nuser n1\ntopic readwrite #", "N1"]
    odd = with_nodes(LAB, **{f"n{number}": {"id": name} for number, name in enumerate(ids, 1)})
    events = [{"fail": ids[2], "round": 3}]
    made = motefield.write_deployment(odd | {"name": "a $b #"}, tmp_path / "out", events=events)
    assert list(made.hosts) == ["base", "h1", "h2", "h3", "h4", "h5"]
    rules = filter(None, (made.folder / "broker/acl").read_text().splitlines())
    assert all(
        re.fullmatch(r"user \w+|topic \w+ motefield/a%20%24b%20%23/[\w%+#/-]+", rule) for rule in rules
    )
    command = services(made.folder)["coordinator"]["command"]
    assert {"--network=a $$b #", "--event=fail:../$${HOME}@3"} <= set(command)


@pytest.mark.parametrize(
    ("problem", "scenario", "settings"),
    [
        ("rates", LAB, {"seed": 7, "tolerance": 0.125, "burst": 3, "loss": 0.1, "operate": False}),
        ("lifetime", LAB, {"algorithm": "min-power", "parameters": {"repeats": 3}, "rounds": 90, "delay": 2}),
        ("lifetime", LAB, {"events": [{"join": "n2", "round": 9}, {"fail": "n3", "time": "1.5 days"}]}),
        ("relay-assignment", "relay-10", {"events": [{"fail": "r1", "period": 0}]}),
    ],
)
def test_the_coordinators_command_asks_for_the_very_same_run(
    tmp_path, monkeypatch, problem, scenario, settings
):
    folder = motefield.write_deployment(scenario, tmp_path, problem=problem, **settings).folder
    asked = {}

    def coordinate(problem, scenario, **given):
        asked.update(given, problem=problem)
        raise KeyboardInterrupt

    monkeypatch.setattr("motefield.deploy.services.coordinate", coordinate)
    monkeypatch.setattr("motefield_agents.services.process.log_to_standard_error", lambda: None)
    app(services(folder)["coordinator"]["command"], standalone_mode=False)
    there = prepare(
        asked["problem"],
        motefield.load_scenario(folder / "scenario.yaml"),
        **{name: asked[name] for name in RunSettings.__optional_keys__},
    )
    here = prepare(problem, motefield.load_scenario(scenario), **settings)
    assert (there.settings, there.scenario) == (here.settings, here.scenario)


def test_more_sites_than_there_can_be_containers_are_spread_over_a_few(tmp_path):
    made = motefield.write_deployment("service-b", tmp_path)
    carried = [node for nodes in made.hosts.values() for node in nodes]
    assert len(made.hosts) == 8 and len(set(carried)) == len(carried) > 256


def test_an_algorithm_of_ones_own_is_given_to_every_container_that_runs_it(tmp_path):
    made = services(motefield.write_deployment(LAB, tmp_path, hosts=1, algorithm=CHATTER).folder)
    assert "class Chatter" in (tmp_path / "algorithm/chatter.py").read_text()
    for name in ("coordinator", "h1"):
        assert "--algorithm=/config/algorithm/chatter.py:Chatter" in made[name]["command"]
        assert "./algorithm:/config/algorithm:ro" in made[name]["volumes"]


@pytest.mark.parametrize(
    ("scenario", "options", "complaint"),
    [
        (LAB, {"hosts": 7}, "hosts must be from 1 to the 6"),
        (line_network(256), {}, "at most 256 agent containers, not 257"),
        ("spectrum-a", {"algorithm": "admm"}, "unknown algorithm"),
        (
            LAB,
            {"algorithm": type("Made", (MinPower,), {"__module__": "__main__"})},
            "give the containers its file",
        ),
    ],
)
def test_what_cannot_be_deployed_leaves_nothing_behind(tmp_path, scenario, options, complaint):
    with pytest.raises(motefield.InputError, match=complaint):
        motefield.write_deployment(scenario, tmp_path / "out", **options)
    assert not any(tmp_path.iterdir())


def test_a_folder_in_use_is_never_overwritten(tmp_path):
    (tmp_path / "docker-compose.yml").write_text("mine")
    with pytest.raises(motefield.InputError, match="is in use"):
        motefield.write_deployment(LAB, tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_without_a_variable_compose_passes_the_dockerfiles_own_base_image(tmp_path):
    default = re.search(r"ARG BASE_IMAGE=(.+)", (ROOT / "Dockerfile").read_text())[1]
    for folder in (ROOT, motefield.write_deployment(LAB, tmp_path, hosts=1).folder):
        passed = {one["build"]["args"]["BASE_IMAGE"] for one in services(folder).values() if "build" in one}
        assert passed == {f"${{BASE_IMAGE:-{default}}}"}


def test_each_image_has_one_builder_and_belongs_to_one_project(tmp_path):
    ours, theirs = (services(motefield.write_deployment(LAB, tmp_path / name).folder) for name in "ab")
    images = {one["image"] for one in ours.values()}
    builders = {one["image"]: one["build"]["target"] for one in ours.values() if "build" in one}
    assert sum("build" in one for one in ours.values()) == len(images) == len(builders) == 3
    assert [builders[ours[name]["image"]] for name in ("dashboard", "n5")] == ["coordinator", "agent"]
    assert images.isdisjoint(one["image"] for one in theirs.values())


def test_a_node_does_not_get_the_login_for_readings(tmp_path):
    made = motefield.write_deployment(with_nodes(LAB, n1={"id": "readings"}), tmp_path)
    assert made.hosts["h1"] == ["readings"]


def test_the_demos_host_files_are_current(tmp_path):
    motefield.write_deployment("afn-10", tmp_path, hosts=3)
    for path in (tmp_path / "hosts").iterdir():
        assert (ROOT / "docker" / path.name).read_text() == path.read_text()


def test_a_project_passes_charge_on_and_holds_links_that_came_from_a_file(tmp_path):
    (tmp_path / "links.csv").write_text("from,to,pdr\na,base,0.9\nbase,a,0.6\na,mast,0.8\nmast,a,0.7\n")
    nodes = [
        {"id": "base", "role": "base"},
        {"id": "a", "battery": "2500 mAh", "rate": 100},
        {"id": "mast", "battery": "mains", "rate": 100},
    ]
    radio = {"links": "links.csv", "frame": {"encoding": "cbor"}}
    site = {"version": 1, "energy": {"chip": "cc2420"}, "radio": radio, "nodes": nodes}
    (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
    given = motefield.load_scenario(tmp_path / "site.yaml")
    folder = motefield.write_deployment(tmp_path / "site.yaml", tmp_path / "out", charge=True, hosts=1).folder
    (tmp_path / "links.csv").unlink()
    assert "--charge" in services(folder)["coordinator"]["command"]
    assert motefield.load_scenario(folder / "scenario.yaml") == given
    assert HostFile.read(folder / "hosts/h1.json").nodes == [node.facts() for node in given.nodes]
