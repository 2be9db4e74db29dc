# Puts the licence texts of what a wheel contains into its metadata. NOTICE lists them.
set(licenses ${SKBUILD_METADATA_DIR}/licenses)

file(GLOB texts "${pybind11_INCLUDE_DIR}/../../pybind11-*.dist-info/licenses/LICENSE")
install(FILES ${texts} DESTINATION ${licenses}/pybind11)

# Eigen's package and the compiler bring none, but Linux systems keep them in these places.
file(GLOB texts /usr/share/common-licenses/MPL-2.0)
install(FILES ${texts} DESTINATION ${licenses}/eigen)
file(GLOB texts /usr/share/common-licenses/GPL-3 /usr/share/doc/libgomp1/copyright
     /usr/share/licenses/libgcc/COPYING3 /usr/share/licenses/libgcc/COPYING.RUNTIME)
install(FILES ${texts} DESTINATION ${licenses}/libgomp)
