# Three robots solve a generated Cube. 'docker compose up' in this folder builds the image and runs
# them, and robot 0's live page is at http://127.0.0.1:9400/.
#
# A one-shot service makes the graph and the keys, so that no key has to lie in the source tree.
# The robots share that volume for brevity; 'ammpgo split --compose' gives each only its own files.
version: "3.9"

x-robot: &robot
  image: ${AMMPGO_IMAGE:-ammpgo}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  command: ["sh", "-c", "exec ammpgod -c \"$$AMMPGO_CONFIG\""]
  depends_on:
    prepare:
      condition: service_completed_successfully

services:
  prepare:
    image: ${AMMPGO_IMAGE:-ammpgo}
    build:
      context: ../..
      dockerfile: docker/Dockerfile
      args:
        BASE: ${AMMPGO_BASE:-debian:12-slim}
    command:
      - sh
      - -c
      - >-
        ammpgo generate cube --out - |
        ammpgo split - --robots 3 --compose --http-port 9400 --out /var/lib/ammpgo
    volumes: ["team:/var/lib/ammpgo"]

  robot-0:
    <<: *robot
    environment: [AMMPGO_CONFIG=/team/robot-0/ammpgod.yaml]
    volumes: ["team:/team:ro", "state-0:/var/lib/ammpgo"]
    ports: ["127.0.0.1:9400:9400"]

  robot-1:
    <<: *robot
    environment: [AMMPGO_CONFIG=/team/robot-1/ammpgod.yaml]
    volumes: ["team:/team:ro", "state-1:/var/lib/ammpgo"]

  robot-2:
    <<: *robot
    environment: [AMMPGO_CONFIG=/team/robot-2/ammpgod.yaml]
    volumes: ["team:/team:ro", "state-2:/var/lib/ammpgo"]

volumes:
  team:
  state-0:
  state-1:
  state-2:
