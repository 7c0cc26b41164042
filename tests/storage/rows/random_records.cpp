#include "tests/storage/rows/random_records.hpp"

#include <fmt/core.h>

namespace shoal::testing {
namespace {

/// In these, # is any digit, + is one that is not 0, and R is a double. Neighbours are much alike.
constexpr std::string_view cell_styles[] = {"#",
                                            "-+##",
                                            "+################",
                                            R"("+#")",
                                            "+#.##",
                                            R"("+#.##")",
                                            R"("")",
                                            "-#.+",
                                            R"("#.+")",
                                            "+.#########+",
                                            "0.R",
                                            "+.#e-+",
                                            "-0",
                                            R"("+,###.#+")",
                                            R"("+,###")",
                                            R"(" +# ")",
                                            R"("0##")",
                                            "+#####################",
                                            R"("+,#")",
                                            R"("+.###")",
                                            "true",
                                            "false",
                                            R"("TRUE")",
                                            R"("20##-0+-1#")",
                                            R"("20##-0+-1#T1#:0#:00Z")",
                                            R"("20##-0+-1# 1#:0#:00.###")",
                                            R"("2#/0+/20##")",
                                            R"("0+/0+/20##")",
                                            R"("20##-0+-1#T1#:00:00-05:00")",
                                            R"("20##-0+-1#T10:00:00.########+Z")",
                                            R"("word #")",
                                            R"("caf\u00e9 #")",
                                            R"("é \"#\"\n")",
                                            R"("$+.##")",
                                            R"([#, "word #"])",
                                            R"({"word":#})",
                                            "null"};
constexpr std::size_t style_count = std::size(cell_styles);

}  // namespace

RandomRecords::RandomRecords(std::uint64_t seed, std::size_t fields, std::size_t odd_share)
    : random_(seed), odd_share_(odd_share) {
  while (styles_.size() < fields) {
    const std::size_t style = below(style_count);
    const std::size_t near = (style + style_count + below(7) - 3) % style_count;
    styles_.emplace_back(style, below(5) == 0 ? below(style_count) : near);
  }
}

std::string RandomRecords::cell(std::size_t style) {
  std::string json;
  for (const char letter : cell_styles[style]) {
    if (letter == '#') {
      json += static_cast<char>('0' + below(10));
    } else if (letter == '+') {
      json += static_cast<char>('1' + below(9));
    } else if (letter == 'R' && json == "0.") {
      json = fmt::format("{}", static_cast<double>(1000 + below(1'000'000)) / 7919);
    } else {
      json += letter;
    }
  }
  return json;
}

std::string RandomRecords::member(std::size_t field) {
  const auto [usual, odd] = styles_[field];
  return fmt::format(R"("f{}":{})", field, cell(below(odd_share_) == 0 ? odd : usual));
}

std::string RandomRecords::object() {
  std::string json = "{";
  for (std::size_t field = 0; field < styles_.size(); ++field) {
    if (field % 3 == 1 && below(4) == 0) continue;
    json.append(json.size() > 1 ? "," : "").append(member(field));
  }
  return json + "}";
}

std::string RandomRecords::value() {
  switch (below(6 * odd_share_)) {
    case 0:
      return "word, and no JSON";
    case 1:
      return object() + "}";
    case 2:
      return fmt::format(" {{ {} , {} }}\n", member(0), member(0));
    case 3:
      return fmt::format(R"({{"_key":"word {}","":1,"\u00660":null}})", below(10));
    case 4:
      return "[1]";
    default:
      return object();
  }
}

}  // namespace shoal::testing
