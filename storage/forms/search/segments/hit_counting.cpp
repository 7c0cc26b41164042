#include "storage/forms/search/segments/hit_counting.hpp"

namespace shoal {
namespace {

using Edges = std::vector<std::pair<std::uint16_t, std::uint16_t>>;

/// Marks the nodes that no cycle leads to, by taking away those that have no edge into them.
void mark_before_cycles(Edges edges, std::vector<bool>& marked) {
  std::ranges::sort(edges);
  std::vector<std::uint32_t> edges_into(marked.size());
  for (const auto& edge : edges) ++edges_into[edge.second];
  std::vector<std::uint16_t> sources;
  for (std::size_t node = 0; node < marked.size(); ++node) {
    if (edges_into[node] == 0) sources.push_back(node);
  }
  while (!sources.empty()) {
    const std::uint16_t node = sources.back();
    sources.pop_back();
    marked[node] = true;
    for (const auto& edge : std::ranges::equal_range(edges, node, {}, &Edges::value_type::first)) {
      if (--edges_into[edge.second] == 0) sources.push_back(edge.second);
    }
  }
}

/// Other joints with no field before them follow a null.
bool starts_value(const Joint& joint) {
  const std::size_t first = joint.glue.find_first_not_of(" \t\r\n");
  return joint.field_before == Joint::no_field && (first == std::string::npos || joint.glue[first] == '{');
}

/// Where in its field every row of some ranges is.
struct FieldPlace {
  std::uint16_t field = Joint::no_field;
  /// From the start of the field, or from its end.
  std::size_t distance = 0;

  bool operator==(const FieldPlace&) const = default;
};

/// Rows are sorted, so all of a range's have the text that its first and its last agree on.
Result<std::optional<FieldPlace>> place_from_end(const IndexSieve& sieve, const RowRanges& ranges) {
  constexpr std::size_t symbols_read_max = 256;
  using Text = std::vector<Symbol>;
  std::vector<Text> texts(2 * ranges.size());
  std::size_t next = 0;
  SHOAL_TRY(sieve.index().walk<Text*>(
      [&](Text*& text, Row& row) {
        if (next == texts.size()) return false;
        row = next % 2 == 0 ? ranges[next / 2].begin : ranges[next / 2].end - 1;
        text = &texts[next++];
        return true;
      },
      [](Text* text, Symbol symbol, Row) {
        text->push_back(symbol);
        return symbol >= first_content && text->size() < symbols_read_max;
      }));
  std::optional<FieldPlace> common;
  for (std::size_t first = 0; first < texts.size(); first += 2) {
    const Text& text = texts[first];
    if (text != texts[first + 1] || text.back() >= first_content) return std::optional<FieldPlace>();
    const FieldPlace place{sieve.joint(text.back()).field_before, text.size()};
    if (common.value_or(place) != place) return std::optional<FieldPlace>();
    common = place;
  }
  return common;
}

/// The text before a range's first row is read, and then looked for before all of them.
Result<std::optional<FieldPlace>> place_from_start(const IndexSieve& sieve, const RowRanges& ranges) {
  constexpr std::uint32_t symbols_read_max = 64;
  const CompressedSuffixArray& index = sieve.index();
  std::optional<FieldPlace> common;
  for (const RowRange range : ranges) {
    std::uint32_t position = range.begin;
    SHOAL_TRY(index.locate({&position, 1}, {}));
    const std::uint32_t length = std::min(position, symbols_read_max);
    std::vector<Symbol> text(length);
    SHOAL_TRY(index.extract({{{position - length, length, text.data()}}}));
    const auto joint =
        std::find_if(text.rbegin(), text.rend(), [](Symbol one) { return one < first_content; });
    if (joint == text.rend()) return std::optional<FieldPlace>();
    const std::span<const Symbol> from_joint(std::prev(joint.base()), text.end());
    SHOAL_LET(alike, index.find(from_joint, range));
    const FieldPlace place{sieve.joint(*joint).field_after, from_joint.size()};
    if (alike.size() != range.size() || common.value_or(place) != place) return std::optional<FieldPlace>();
    common = place;
  }
  return common;
}

/// The one field that all these joints start, or `no_field`. Each range has the rows of one joint.
Result<std::uint16_t> field_after_all(const IndexSieve& sieve, const RowRanges& joints) {
  std::optional<std::uint16_t> common;
  std::size_t next = 0;
  SHOAL_TRY(sieve.index().walk<std::monostate>(
      [&](std::monostate, Row& row) {
        if (next == joints.size()) return false;
        row = joints[next++].begin;
        return true;
      },
      [&](std::monostate, Symbol symbol, Row) {
        const std::uint16_t field = sieve.joint(symbol).field_after;
        common = common.value_or(field) == field ? field : Joint::no_field;
        return false;
      }));
  return common.value_or(Joint::no_field);
}

}  // namespace

std::vector<bool> find_single_fields(const CompressedSuffixArray& index, const JointTable& table,
                                     std::uint32_t records) {
  // A record is a path through the graph of which field follows which. One further node stands for all nulls.
  const auto null_node = static_cast<std::uint16_t>(table.fields.size());
  Edges edges;
  std::uint64_t values = 0;
  for (Symbol symbol = first_joint; const Joint& joint : table.joints) {
    const RowRange rows = index.rows_of(symbol, symbol + 1);
    ++symbol;
    if (starts_value(joint)) {
      values += rows.size();
    } else if (joint.field_after < null_node || joint.glue.ends_with("null")) {
      edges.emplace_back(std::min(joint.field_before, null_node), std::min(joint.field_after, null_node));
    }
  }
  std::vector<bool> is_single(null_node + 1);
  // A record of a written key may have several values.
  if (values == records) {
    mark_before_cycles(edges, is_single);
    for (auto& edge : edges) std::swap(edge.first, edge.second);
    mark_before_cycles(edges, is_single);
  }
  is_single.pop_back();
  return is_single;
}

Result<std::optional<std::uint64_t>> count_unlocated(IndexSieve& sieve, const Leads& matches,
                                                     const std::vector<bool>& single_fields) {
  const std::uint64_t hits = count_rows(matches.anywhere) + count_rows(matches.anchored);
  const auto if_in = [&](std::uint16_t field) {
    const bool is_sure = field < single_fields.size() && single_fields[field] && !sieve.is_in_doubt();
    return is_sure ? std::optional(sieve.excludes(field) ? 0 : hits) : std::nullopt;
  };
  RowRanges starts = matches.anchored;
  SHOAL_TRY(sieve.add_field_starts(matches.anywhere, starts));
  if (count_rows(starts) == hits) {
    SHOAL_LET(field, field_after_all(sieve, starts));
    return if_in(field);
  }
  SHOAL_LET(from_end, place_from_end(sieve, matches.anywhere));
  if (from_end) return if_in(from_end->field);
  SHOAL_LET(from_start, place_from_start(sieve, matches.anywhere));
  return if_in(from_start.value_or(FieldPlace()).field);
}

}  // namespace shoal
