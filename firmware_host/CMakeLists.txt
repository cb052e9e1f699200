# The one build of the firmware. `flexor firmware` runs it, and it needs no Python:
#
#   cmake -S firmware_host -B build/stm32 -DFLEXOR_BOARD=stm32f405 -DFLEXOR_MODEL=hand.flx
#   cmake --build build/stm32
cmake_minimum_required(VERSION 3.18)

set(FLEXOR_BOARD posix CACHE STRING "A folder in boards/, or the full path of one of your own")
set(FLEXOR_MODEL "" CACHE FILEPATH "A .flx file to build into a Cortex-M image")
set(boards ${CMAKE_CURRENT_LIST_DIR}/boards)
get_filename_component(board ${FLEXOR_BOARD} ABSOLUTE BASE_DIR ${boards})
set(drivers ${board})

if(NOT FLEXOR_BOARD STREQUAL "posix")
  if(NOT EXISTS ${board}/board.cmake)
    message(FATAL_ERROR "${board} has no board.cmake. Set FLEXOR_BOARD to a board's folder.")
  endif()
  include(${board}/board.cmake)
  if(FLEXOR_DRIVERS) # a folder in boards/ that several boards share, with their link.ld
    set(drivers ${boards}/${FLEXOR_DRIVERS})
  endif()
  set(CMAKE_TOOLCHAIN_FILE ${boards}/cortex_m/toolchain.cmake CACHE FILEPATH "")
  if(NOT FLEXOR_CHIP_FLAGS)
    set(FLEXOR_CHIP_FLAGS "-mcpu=${FLEXOR_CPU} -mthumb")
  endif()
  # In files, since `flexor budget --measure` counts a core that is built with the same flags.
  file(STRINGS ${boards}/cortex_m/compile.flags compile_flags)
  file(STRINGS ${boards}/cortex_m/link.flags link_flags)
  string(JOIN " " CMAKE_C_FLAGS_INIT ${FLEXOR_CHIP_FLAGS} ${compile_flags})
endif()

project(flexor_firmware LANGUAGES C)
if(NOT TARGET flexor_core)
  add_subdirectory(../csrc csrc)
endif()
file(GLOB sources CONFIGURE_DEPENDS app/*.c ${board}/*.c ${drivers}/*.c)
list(REMOVE_DUPLICATES sources)

if(FLEXOR_BOARD STREQUAL "posix")
  add_library(flexor_posix SHARED ${sources})
  target_include_directories(flexor_posix PRIVATE app boards PUBLIC ${board})
  target_link_libraries(flexor_posix PRIVATE flexor_core)
  set_target_properties(flexor_posix PROPERTIES PREFIX lib WINDOWS_EXPORT_ALL_SYMBOLS ON)
  if(SKBUILD)
    install(TARGETS flexor_posix LIBRARY DESTINATION flexor RUNTIME DESTINATION flexor)
  endif()
  return()
endif()

add_executable(flexor ${sources} boards/cortex_m/startup.c)
set_target_properties(flexor PROPERTIES SUFFIX .elf LINK_DEPENDS ${drivers}/link.ld)
target_include_directories(flexor PRIVATE app boards boards/cortex_m ${drivers})
target_link_libraries(flexor PRIVATE flexor_core)
target_link_options(flexor PRIVATE ${link_flags} -L${boards}/cortex_m -T${drivers}/link.ld)
if(FLEXOR_MODEL)
  file(READ ${FLEXOR_MODEL} magic LIMIT 4 HEX)
  if(NOT magic STREQUAL "464c584d") # FLXM
    message(FATAL_ERROR "${FLEXOR_MODEL} is no model. Set FLEXOR_MODEL to a .flx file.")
  endif()
  configure_file(${FLEXOR_MODEL} builtin.flx COPYONLY)
  set_source_files_properties(boards/cortex_m/startup.c PROPERTIES
    COMPILE_DEFINITIONS FLEXOR_BUILTIN_MODEL
    OBJECT_DEPENDS ${CMAKE_CURRENT_BINARY_DIR}/builtin.flx)
endif()
add_custom_command(TARGET flexor POST_BUILD
  COMMAND ${CMAKE_OBJCOPY} -O binary flexor.elf flexor.bin
  COMMAND ${CMAKE_OBJCOPY} -O ihex flexor.elf flexor.hex)
if(FLEXOR_UF2)
  add_custom_command(TARGET flexor POST_BUILD
    COMMAND ${CMAKE_C_COMPILER} -c ${FLEXOR_UF2} -o uf2.o
    COMMAND ${CMAKE_OBJCOPY} -O binary -j .uf2 uf2.o flexor.uf2)
endif()
