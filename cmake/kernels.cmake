# Kernels are compiled once for each instruction set, and platform/isa.cpp picks one at run time.
include(CheckCXXCompilerFlag)
include(CheckCXXSourceCompiles)
check_cxx_source_compiles(
  "#if !defined(__x86_64__) && !defined(_M_X64)
   #error
   #endif
   int main() {}"
  FINRELAX_X86_64)

set(FINRELAX_ISAS baseline)
if(FINRELAX_X86_64)
  list(APPEND FINRELAX_ISAS avx2 avx512)
endif()

# On Windows, GCC spills wide registers as if the stack were aligned for them, and it is not. The
# assembler can make those moves unaligned ones, from binutils 2.38 on.
set(FINRELAX_SPILL_FLAG "")
if(FINRELAX_X86_64 AND (WIN32 OR CYGWIN) AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
  check_cxx_compiler_flag(-Wa,-muse-unaligned-vector-move FINRELAX_UNALIGNED_MOVES)
  if(FINRELAX_UNALIGNED_MOVES)
    set(FINRELAX_SPILL_FLAG -Wa,-muse-unaligned-vector-move)
  else()
    message(WARNING "finrelax leaves out its AVX kernels: with MinGW they need binutils 2.38")
    set(FINRELAX_ISAS baseline)
  endif()
endif()

# Adds `source` to `library`, through an object library finrelax_<name>_<isa> for each set.
function(finrelax_add_kernels library name source)
  set(baseline "")
  set(every "")
  if(MSVC)
    set(avx2 /arch:AVX2)
    set(avx512 /arch:AVX512)
  else()
    set(avx2 -mavx2 -mfma)
    set(avx512 -mavx512f -mavx512dq -mfma)
    # The kernels view one workspace of doubles as registers of several widths.
    set(every -fno-strict-aliasing ${FINRELAX_SPILL_FLAG})
    # GCC would turn loops that clear a few registers into slow string instructions.
    list(APPEND every $<$<CXX_COMPILER_ID:GNU>:-fno-tree-loop-distribute-patterns>)
    # And it would copy tiles 16 bytes at a time, which stalls the wide loads that follow.
    if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_GREATER_EQUAL 12)
      list(APPEND avx2 -mmove-max=256 -mstore-max=256)
      list(APPEND avx512 -mmove-max=512 -mstore-max=512)
    endif()
  endif()

  foreach(isa IN LISTS FINRELAX_ISAS)
    set(target finrelax_${name}_${isa})
    add_library(${target} OBJECT EXCLUDE_FROM_ALL ${source})
    finrelax_set_flags(${target})
    set_target_properties(${target} PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
    target_compile_definitions(${target} PRIVATE FINRELAX_BUILD_${isa})
    target_compile_options(${target} PRIVATE ${${isa}} ${every})
    target_include_directories(${target} PRIVATE ${PROJECT_SOURCE_DIR}/cpp/src)
    target_sources(${library} PRIVATE $<TARGET_OBJECTS:${target}>)
    set_property(GLOBAL APPEND PROPERTY FINRELAX_OBJECTS_${isa} $<TARGET_OBJECTS:${target}>)
  endforeach()
  if("avx2" IN_LIST FINRELAX_ISAS)
    target_compile_definitions(${library} PRIVATE FINRELAX_X86_KERNELS)
  endif()
endfunction()
