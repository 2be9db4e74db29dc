target_sources(
  finrelax
  PRIVATE bins.cpp curves.cpp engine.cpp lanes.cpp nodes.cpp panels.cpp route_nodes.cpp
          routes.cpp rules.cpp works.cpp)
