#include "storage/ingest/table/sample_rows.hpp"

namespace shoal {

void visit_sample_rows(const TextInput::Sample& sample, Dialect dialect,
                       const std::function<void(const SampleRow&)>& visit) {
  using Outcome = RowParser::Outcome;
  constexpr std::size_t rows_max = 1000;
  const Quotes quotes = dialect.quotes == Quotes::plain ? Quotes::plain : Quotes::enclose;
  RowParser parser(std::move(dialect));
  std::string_view text = sample.text;
  bool follows_blank = false;
  for (std::size_t rows = 0; !text.empty() && rows < rows_max;) {
    // A first row that is longer than the sample is judged by its start.
    const bool is_last = sample.is_whole || rows == 0;
    parser.set_quotes(quotes);
    Outcome outcome = parser.parse(text, is_last);
    if (outcome == Outcome::text_after_quote || (outcome == Outcome::open_quote && is_last)) {
      parser.set_quotes(Quotes::plain);
      outcome = parser.parse(text, is_last);
    }
    if (outcome != Outcome::row) return;
    const bool is_filled = used_width(parser.cells()) > 0;
    if (is_filled) {
      visit({parser, text.substr(0, parser.bytes()), follows_blank});
      ++rows;
    }
    follows_blank = !is_filled;
    text.remove_prefix(parser.bytes());
  }
}

}  // namespace shoal
