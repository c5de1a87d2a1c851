"""Generated from proto/routefleet/v1/program.proto; docs/testing.md has the command."""
