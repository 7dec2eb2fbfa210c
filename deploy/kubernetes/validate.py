"""Checks the manifests against the schemas of Kubernetes and KEDA, and that no pod is killed within its grace."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import kubernetes_validate
import yaml
from cloudcoil.models.keda.v1alpha1 import ScaledObject

FOLDER = Path(__file__).parent
KUBERNETES = "1.33"

# What the service may take to exit after its grace, and the API's preStop hook.
SECONDS_TO_STOP = 20


def check_schema(manifest: dict[str, Any]) -> None:
    if manifest["kind"] != "ScaledObject":
        kubernetes_validate.validate(manifest, KUBERNETES, strict=True)
        return
    # KEDA's models pass over a field that they do not know, so it would be missing here.
    known = ScaledObject.model_validate(manifest).model_dump(
        mode="json", by_alias=True, exclude_unset=True
    )
    if known != manifest:
        raise ValueError(f"KEDA reads only {known}")


def check_grace(pod: dict[str, Any]) -> None:
    flags = dict(
        flag.split("=") for flag in pod["containers"][0]["args"] if "=" in flag
    )
    needed = int(flags["--shutdown-grace"].removesuffix("s")) + SECONDS_TO_STOP
    if pod["terminationGracePeriodSeconds"] < needed:
        raise ValueError(f"terminationGracePeriodSeconds must be at least {needed}")


def faults() -> Iterator[str]:
    kustomization = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())
    for name in kustomization["resources"]:
        for manifest in yaml.safe_load_all((FOLDER / name).read_text()):
            try:
                check_schema(manifest)
                if manifest["kind"] == "Deployment":
                    check_grace(manifest["spec"]["template"]["spec"])
            except (ValueError, kubernetes_validate.ValidationError) as error:
                yield f"{name}: {manifest['kind']}: {error}"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or None)
