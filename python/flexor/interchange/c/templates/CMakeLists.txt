# In your own project: add_subdirectory(this-folder), then link the target `flexor`.
cmake_minimum_required(VERSION 3.18)
project(flexor_bundle LANGUAGES C)

file(GLOB sources CONFIGURE_DEPENDS src/core/*.c src/kernels/*.c)
add_library(flexor STATIC ${sources} src/flexor_model.c)
target_include_directories(flexor PUBLIC src)
target_compile_features(flexor PRIVATE c_std_11)
if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_C_FLAGS MATCHES "-O" AND NOT MSVC)
  target_compile_options(flexor PRIVATE -O2) # as `flexor budget` assumes
endif()

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR AND NOT CMAKE_CROSSCOMPILING)
  add_executable(example example.c)
  target_link_libraries(example PRIVATE flexor)
endif()
