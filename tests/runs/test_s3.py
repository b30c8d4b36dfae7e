"""An object store: a moto server on loopback, with dummy credentials."""

import io
import os
import socket
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from runs.support import GRID_FLAGS, run_command, wait_for

pytest.importorskip("s3fs")
pytest.importorskip("moto")
boto3 = pytest.importorskip("boto3")
botocore_config = pytest.importorskip("botocore.config")


@pytest.fixture
def s3(spawn):
    """A client of the server, and the environment that points a command at it."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    arguments = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", str(port)]
    server = spawn(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    wait_for(listening, server)
    endpoint = f"http://127.0.0.1:{port}"
    dummy = {"aws_access_key_id": "testing", "aws_secret_access_key": "testing", "region_name": "us-east-1"}
    client = boto3.client("s3", endpoint_url=endpoint, config=botocore_config.Config(proxies={}), **dummy)
    client.create_bucket(Bucket="maps")
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("AWS_") and "proxy" not in k.lower()}
    yield (
        client,
        inherited
        | {
            "AWS_ENDPOINT_URL": endpoint,
            "FSSPEC_S3_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "testing",
            "AWS_SECRET_ACCESS_KEY": "testing",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
        },
    )
    client.close()


def test_a_sweep_is_written_resumed_and_read(s3, prey_file, unbroken):
    client, environment = s3

    def call(*arguments):
        done = run_command(*arguments, env=environment)
        assert "Traceback" not in done.stderr, done.stderr
        return done.stdout + done.stderr * bool(done.returncode)

    sweep = ["run", prey_file, *GRID_FLAGS, "--out"]
    assert "35 cells" in call(*sweep, "s3://maps/a.zarr")
    client.delete_object(Bucket="maps", Key="a.zarr/regime/c/1/0")
    assert "(20 kept from an earlier run)" in call(*sweep, "s3://maps/a.zarr")
    table = pd.read_csv(
        io.StringIO(call("export", "s3://maps/a.zarr", "--out", "-")), converters={"final_N": float}
    )
    np.testing.assert_array_equal(table.final_N, unbroken.final.sel(state="N").values.ravel())

    assert "is not a bifsweep store" in call(*sweep, "s3://maps")
    assert "error: s3://absent/a.zarr: " in call(*sweep, "s3://absent/a.zarr")


def test_a_missing_extra_is_named():
    code = "import sys; sys.modules['s3fs'] = None; from bifsweep._cli.main import main; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", code, "info", "s3://maps/a"], capture_output=True, text=True)
    assert done.returncode == 2 and "pip install s3fs" in done.stderr
