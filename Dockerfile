# Motefield's three images: choose one with --target broker, agent or coordinator.
# The base needs Python 3.11 or later with venv, and either apt or Mosquitto.
ARG BASE_IMAGE=python:3.12-slim


FROM ${BASE_IMAGE} AS broker
RUN command -v mosquitto >/dev/null || { \
      apt-get update && apt-get install -y --no-install-recommends mosquitto mosquitto-clients && \
      rm -rf /var/lib/apt/lists/*; }
USER 10001:10001
CMD ["mosquitto", "-c", "/config/mosquitto.conf"]


FROM ${BASE_IMAGE} AS environment
ENV PATH=/opt/motefield/bin:$PATH PYTHONPATH=/opt/code PYTHONUNBUFFERED=1 MPLCONFIGDIR=/tmp/matplotlib \
    PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN python3 -m venv /opt/motefield


# The requirements are set apart from the code, so that a change of code installs no library again.
FROM environment AS source
COPY . /source
RUN pip wheel --quiet --no-deps --wheel-dir /dist /source && \
    python -m zipfile --extract /dist/*.whl /unpacked && \
    python -m compileall -q --invalidation-mode unchecked-hash /unpacked && \
    sed -n '/extra ==/d; s/^Requires-Dist: //p' /unpacked/*.dist-info/METADATA >/coordinator.txt && \
    grep -E '^(orjson|paho-mqtt|pydantic)\b' /coordinator.txt >/agent.txt && \
    mkdir /agent && cp -r /unpacked/motefield_protocol /unpacked/motefield_agents /agent


FROM environment AS libraries
# What an algorithm of your own imports, such as numpy.
ARG AGENT_PACKAGES=
COPY --from=source /agent.txt /opt/
RUN pip install --quiet -r /opt/agent.txt $AGENT_PACKAGES


# It has neither the solvers nor their libraries, nor the example scenarios.
FROM libraries AS agent
USER 10001:10001
ENTRYPOINT ["python", "-m", "motefield_agents"]
COPY --from=source /agent /opt/code


FROM libraries AS coordinator
COPY --from=source /coordinator.txt /opt/
RUN pip install --quiet -r /opt/coordinator.txt && install -d -o 10001 -g 10001 /results && \
    printf '#!/bin/sh\nexec python -m motefield "$@"\n' >/opt/motefield/bin/motefield && \
    chmod 755 /opt/motefield/bin/motefield
USER 10001:10001
ENTRYPOINT ["motefield"]
COPY --from=source /unpacked /opt/code
