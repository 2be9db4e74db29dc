include(CMakePackageConfigHelpers)

set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/finrelax)
get_target_property(FINRELAX_LINKS finrelax LINK_LIBRARIES)
configure_package_config_file(cmake/finrelax-config.cmake.in finrelax-config.cmake
                              INSTALL_DESTINATION ${config_dir})
write_basic_package_version_file(finrelax-config-version.cmake COMPATIBILITY AnyNewerVersion)

install(TARGETS finrelax EXPORT finrelax-targets)
install(DIRECTORY cpp/include/ TYPE INCLUDE)
install(EXPORT finrelax-targets NAMESPACE finrelax:: DESTINATION ${config_dir})
install(FILES ${PROJECT_BINARY_DIR}/finrelax-config.cmake
              ${PROJECT_BINARY_DIR}/finrelax-config-version.cmake DESTINATION ${config_dir})
