# Builds a C++ program that calls ../fir.lsz.

cmake_minimum_required(VERSION 3.20)
project(fir_example CXX)

find_program(LSZC lszc REQUIRED)

# add_lsz_library(TARGET SOURCE [OPTION...]): a static library with its header on the include path.
function(add_lsz_library target source)
  cmake_path(ABSOLUTE_PATH source)
  cmake_path(GET source STEM LAST_ONLY name)
  set(object ${CMAKE_CURRENT_BINARY_DIR}/${name}.o)
  add_custom_command(
    OUTPUT ${object} ${CMAKE_CURRENT_BINARY_DIR}/${name}.h
    COMMAND ${LSZC} ${ARGN} --emit=obj ${source} -o ${object}
    DEPENDS ${source}
    VERBATIM)
  add_library(${target} STATIC ${object})
  set_target_properties(${target} PROPERTIES LINKER_LANGUAGE CXX)
  target_include_directories(${target} INTERFACE ${CMAKE_CURRENT_BINARY_DIR})
  target_link_libraries(${target} INTERFACE m)
endfunction()

add_lsz_library(fir ../fir.lsz -O2)
add_executable(main main.cpp)
target_link_libraries(main PRIVATE fir)
