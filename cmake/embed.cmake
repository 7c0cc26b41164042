# Usage: cmake -DFUNCTION=... -DFILES=... -DOUTPUT=... -P embed.cmake
#
# Writes the source that defines a function of assets.hpp, with those files in it.

foreach(path ${FILES})
  get_filename_component(name ${path} NAME)
  file(READ ${path} digits HEX)
  string(REGEX REPLACE "(..)" "\\\\x\\1" escaped "${digits}")
  string(APPEND entries "      {\"${name}\", \"${escaped}\"sv},\n")
endforeach()
file(
  WRITE ${OUTPUT}
  "#include \"runtime/gateways/http/assets.hpp\"

std::span<const shoal::HttpAsset> shoal::${FUNCTION}() {
  using namespace std::string_view_literals;
  static constexpr HttpAsset assets[] = {
${entries}  };
  return assets;
}
")
