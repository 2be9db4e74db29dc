# Fails if LIBRARY needs a symbol that GCC 8's libstdc++ lacks. A wheel's static library is linked on
# any system where the wheel installs, and that is the oldest. COMPILER's own libstdc++ tells in
# which version each symbol came.
cmake_minimum_required(VERSION 3.21...4.0)
set(newest_GLIBCXX 3.4.25)
set(newest_CXXABI 1.3.11)

# Sets `result` to the symbols that nm lists with these arguments.
function(symbols result)
  execute_process(COMMAND ${NM} --portability ${ARGN} OUTPUT_VARIABLE text
                  COMMAND_ERROR_IS_FATAL ANY)
  string(REGEX MATCHALL "\n_[^ \n]+" names "\n${text}")
  list(TRANSFORM names STRIP)
  set(${result} ${names} PARENT_SCOPE)
endfunction()

execute_process(COMMAND ${COMPILER} -print-file-name=libstdc++.so.6 OUTPUT_VARIABLE runtime
                OUTPUT_STRIP_TRAILING_WHITESPACE)
symbols(offered --dynamic --defined-only --with-symbol-versions ${runtime})
symbols(needed --undefined-only ${LIBRARY})
symbols(defined --defined-only ${LIBRARY})

set(old "")
set(new "")
foreach(symbol IN LISTS offered)
  if(symbol MATCHES "^([^@]+)@+(GLIBCXX|CXXABI)_([0-9.]+)$")
    if(CMAKE_MATCH_3 VERSION_GREATER newest_${CMAKE_MATCH_2})
      list(APPEND new ${CMAKE_MATCH_1})
    else()
      list(APPEND old ${CMAKE_MATCH_1})
    endif()
  endif()
endforeach()
if(NOT old OR NOT needed)
  message(FATAL_ERROR "${NM} found no symbols in ${runtime} or ${LIBRARY}")
endif()

list(REMOVE_ITEM needed ${old} ${defined})
list(REMOVE_DUPLICATES needed)
foreach(symbol IN LISTS needed)
  if(symbol IN_LIST new)
    message(SEND_ERROR "GCC 8 lacks ${symbol}: see cpp/src/platform/old_runtime.hpp")
  endif()
endforeach()
