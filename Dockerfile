# Motefield's three images: choose one with --target broker, agent or coordinator.
# The base needs Python 3.11 or later with venv, and either apt or Mosquitto.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS base
ENV HOME=/tmp PYTHONUNBUFFERED=1 PATH=/opt/motefield/bin:/usr/sbin:$PATH


FROM base AS broker
RUN command -v mosquitto >/dev/null || { \
      apt-get update && apt-get install -y --no-install-recommends mosquitto mosquitto-clients && \
      rm -rf /var/lib/apt/lists/*; }
USER 10001:10001
CMD ["mosquitto", "-c", "/config/mosquitto.conf"]


# With a folder wheels/ beside this file, pip installs from there alone, and the build needs no network.
FROM base AS installer
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
RUN python3 -m venv /opt/pip && python3 -m venv --without-pip /opt/motefield
COPY Dockerfile wheel[s] /wheels/
RUN if ls /wheels/*.whl >/dev/null 2>&1; then \
      printf '[global]\nno-index = true\nfind-links = /wheels\n' >/etc/pip.conf; fi


# The requirements are set apart from the code, so that a change of code installs no library again.
FROM installer AS source
COPY . /source
RUN /opt/pip/bin/pip wheel --quiet --no-deps --wheel-dir /dist /source && \
    python3 -m zipfile --extract /dist/*.whl /unpacked && \
    python3 -m compileall -q --invalidation-mode unchecked-hash /unpacked && \
    sed -n '/extra ==/d; s/^Requires-Dist: //p' /unpacked/*.dist-info/METADATA >/coordinator.txt && \
    grep -E '^(aiomqtt|orjson|pydantic)\b' /coordinator.txt >/agent.txt


FROM installer AS agent-libraries
# What an algorithm of your own imports, such as numpy.
ARG AGENT_PACKAGES=
COPY --from=source /agent.txt /
RUN /opt/pip/bin/pip --python /opt/motefield/bin/python install --quiet -r /agent.txt $AGENT_PACKAGES

# It has neither the solvers nor their libraries, nor the example scenarios.
FROM base AS agent
COPY --from=agent-libraries /opt/motefield /opt/motefield
COPY --from=source /unpacked/motefield_protocol /opt/code/motefield_protocol
COPY --from=source /unpacked/motefield_agents /opt/code/motefield_agents
ENV PYTHONPATH=/opt/code
USER 10001:10001
ENTRYPOINT ["python", "-m", "motefield_agents"]


FROM installer AS coordinator-libraries
ARG AGENT_PACKAGES=
COPY --from=source /coordinator.txt /
RUN /opt/pip/bin/pip --python /opt/motefield/bin/python install --quiet -r /coordinator.txt $AGENT_PACKAGES

FROM base AS coordinator
COPY --from=coordinator-libraries /opt/motefield /opt/motefield
RUN printf '#!/bin/sh\nexec python -m motefield "$@"\n' >/opt/motefield/bin/motefield && \
    chmod 755 /opt/motefield/bin/motefield && install -d -o 10001 -g 10001 /results
COPY --from=source /unpacked /opt/code
ENV PYTHONPATH=/opt/code
USER 10001:10001
ENTRYPOINT ["motefield"]
