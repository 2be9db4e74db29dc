# The settings of every target that finrelax compiles. None of them reaches a host's targets.
function(finrelax_set_flags target)
  target_compile_features(${target} PRIVATE cxx_std_17)
  set_target_properties(
    ${target} PROPERTIES POSITION_INDEPENDENT_CODE ON CXX_EXTENSIONS OFF
                         COMPILE_WARNING_AS_ERROR ${FINRELAX_WERROR})
  if(MSVC)
    target_compile_options(${target} PRIVATE /W3 /fp:precise /utf-8)
  else()
    # The compensated sums and the checks for NaN need IEEE arithmetic, whatever flags a host sets.
    target_compile_options(
      ${target} PRIVATE -Wall -Wextra -Wshadow -fno-fast-math -ffp-contract=off -fno-math-errno
                        $<$<CONFIG:>:-O3>)
  endif()
endfunction()
