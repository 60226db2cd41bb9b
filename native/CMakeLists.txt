cmake_minimum_required(VERSION 3.18...3.31)
project(gaptooth LANGUAGES C CXX)

option(GAPTOOTH_STRICT "Treat warnings as errors" OFF)
option(GAPTOOTH_SANITIZE "Build with AddressSanitizer and UBSan" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(PYBIND11_FINDPYTHON ON)
find_package(pybind11 CONFIG REQUIRED)
find_package(Threads REQUIRED)

# Without contraction, vector and scalar loops round alike, so threads and ranks change no bit.
add_compile_options(-ffp-contract=off -Wall -Wextra -Wno-psabi)
include_directories(include)
if(GAPTOOTH_STRICT)
  add_compile_options(-Werror)
endif()
if(GAPTOOTH_SANITIZE)
  add_compile_options(-fsanitize=address,undefined -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

# The bindings only set things up, and optimising them would take half of the build's time.
set_source_files_properties(loop/module.cpp loop/saving.cpp reference/binding.cpp
                            PROPERTIES COMPILE_OPTIONS -Og)

# Every random number looks up its thread's stream, which this makes a few instructions.
include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-mtls-dialect=gnu2 HAS_TLS_DESCRIPTORS)
if(HAS_TLS_DESCRIPTORS)
  set_source_files_properties(loop/streams.cpp PROPERTIES COMPILE_OPTIONS -mtls-dialect=gnu2)
endif()

# Its vectors are written out, and the compiler's own would only make it long to build.
set_source_files_properties(loop/sums.cpp PROPERTIES COMPILE_OPTIONS "-O2;-fno-tree-vectorize")

pybind11_add_module(_loop NO_EXTRAS loop/fourier.cpp loop/halo.cpp loop/loop.cpp loop/module.cpp
                    loop/operation.cpp loop/progress.cpp loop/sums.cpp loop/teeth.cpp
                    loop/allocation.cpp loop/heap.cpp loop/mappings.cpp loop/memory.cpp
                    loop/record.cpp loop/saving.cpp loop/stacks.cpp loop/streams.cpp
                    loop/courier.cpp)
target_link_libraries(_loop PRIVATE Threads::Threads)

# Compiled alone too, to show that they are plain C which needs nothing of ours.
add_library(plain_steppers OBJECT steppers/box.c steppers/edges.c steppers/lattice.c
            steppers/line.c)
set_target_properties(plain_steppers PROPERTIES INCLUDE_DIRECTORIES "")

add_library(reference_glue OBJECT reference/reference.cpp)
# Here every tooth takes the same instructions, so contraction is safe.
target_compile_options(reference_glue PRIVATE -ffp-contract=fast)
add_library(reference MODULE $<TARGET_OBJECTS:reference_glue>)
set_target_properties(reference PROPERTIES SUFFIX .so)
pybind11_add_module(_reference NO_EXTRAS reference/binding.cpp $<TARGET_OBJECTS:reference_glue>)

install(TARGETS _loop DESTINATION gaptooth)
install(TARGETS _reference reference DESTINATION gaptooth_adapters)
install(DIRECTORY include DESTINATION gaptooth)
install(DIRECTORY ../examples DESTINATION gaptooth
        PATTERN __pycache__ EXCLUDE PATTERN "*.nc*" EXCLUDE PATTERN "*.png" EXCLUDE
        PATTERN "*.log" EXCLUDE)
