# Abilene on two workers, with Jaeger. It builds the image and makes the credentials by itself.
#
#   docker compose -f deploy/compose.yaml up -d --build
#   docker compose -f deploy/compose.yaml run --rm ctl link fail Denver Kansas-City
#
# Jaeger is then at http://localhost:16686. For a lab of your own, use `routefleet deploy compose`.
version: "3.8"
x-routefleet: &routefleet
  image: routefleet:0.1.0
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  depends_on:
    credentials: {condition: service_completed_successfully}
services:
  credentials:
    image: routefleet:0.1.0
    build: {context: .., dockerfile: deploy/Dockerfile}
    command: routefleet deploy compose /etc/routefleet/abilene.yaml --out /var/lib/routefleet/keys
    volumes: ["state:/var/lib/routefleet", "../examples/abilene.yaml:/etc/routefleet/abilene.yaml:ro"]
  controller:
    <<: *routefleet
    command: >-
      routefleet-controller --topology /var/lib/routefleet/keys/lab.yaml --listen 0.0.0.0:7300
      --remote-workers --workers 2 --credentials /var/lib/routefleet/keys/controller.pem
      --otlp http://jaeger:4317 --jaeger-url http://localhost:16686
    volumes: ["state:/var/lib/routefleet"]
    restart: on-failure
  worker:
    <<: *routefleet
    command: routefleet-node --worker --controller controller --credentials /var/lib/routefleet/keys/worker.pem
    volumes: ["state:/var/lib/routefleet:ro"]
    restart: unless-stopped
    deploy: {replicas: 2}
  ctl:
    <<: *routefleet
    entrypoint: routefleet --controller controller --credentials /var/lib/routefleet/keys/operator.pem
    volumes: ["state:/var/lib/routefleet:ro"]
    profiles: [ctl]
  jaeger:
    image: jaegertracing/jaeger:2.12.0
    environment: {JAEGER_LISTEN_HOST: 0.0.0.0}
    ports: ["127.0.0.1:16686:16686"]
volumes:
  state: {}
