#include "storage/sql/plan/explain.hpp"

#include <algorithm>
#include <array>

#include <shoal/errors.hpp>
#include <shoal/text.hpp>
#include "storage/base/text.hpp"
#include "storage/sql/plan/statistics.hpp"

namespace shoal {
namespace {

class Explanation {
 public:
  explicit Explanation(const QueryPlan& plan) : plan_(plan) {}

  std::vector<std::string> write() {
    for (const BlockPointer& block : plan_.blocks) write_block(block);
    lines_.push_back(fmt::format("needs: segments {}, disk groups {}, cache at least {}", segments_.size(),
                                 groups_.size(), format_size(cache_bytes_needed(plan_))));
    return std::move(lines_);
  }

 private:
  std::string name_of(const BlockPointer& block) const {
    return fmt::format("block {}", std::ranges::find(plan_.blocks, block) - plan_.blocks.begin() + 1);
  }

  void write_list(std::string_view title, const Exprs& exprs, std::string_view separator) {
    if (!exprs.empty()) lines_.push_back(fmt::format("{} {}", title, describe(exprs, separator)));
  }

  void write_block(const BlockPointer& block) {
    static constexpr std::array joins{": MJoin", ": left MJoin", ": full MJoin", ": mark MJoin"};
    lines_.push_back(name_of(block) +
                     (block->relations.size() > 1 ? joins.at(static_cast<int>(block->join)) : ""));
    for (const Relation& relation : block->relations) {
      if (relation.store) {
        write_store(relation);
      } else {
        lines_.push_back("  " + (relation.table ? describe_scan(relation) : describe_sources(relation)));
      }
      write_list("    where", relation.filters, " AND ");
    }
    write_list("  on", block->conditions, " AND ");
    write_list("  where", block->filters, " AND ");
    Exprs exprs;
    for (const Derivation& output : block->outputs) exprs.push_back(output.expr);
    write_list(block->ending == QueryBlock::Ending::aggregate ? "  group by" : "  give", exprs, ", ");
    exprs.clear();
    for (const Aggregate& aggregate : block->aggregates) exprs.push_back(aggregate.value.column);
    write_list("  aggregate", exprs, ", ");
    std::vector<std::string> keys;
    for (const SortKey& key : block->order)
      keys.push_back(describe(*key.expr) + (key.is_descending ? " DESC" : ""));
    if (!keys.empty()) lines_.push_back("  order by " + join(keys, ", "));
    if (block->offset != 0) lines_.push_back(fmt::format("  offset {}", block->offset));
    if (block->limit) lines_.push_back(fmt::format("  limit {}", *block->limit));
  }

  void write_store(const Relation& relation) {
    const QueriedStore& store = *relation.store;
    const StoreScan& scan = relation.scan;
    std::string_view verb = "scan";
    std::string reach = fmt::format("{} partition{}", store.partitions, store.partitions == 1 ? "" : "s");
    if (scan.path == StorePath::lookup) {
      verb = "look up";
      reach = fmt::format("{} key{}", scan.keys.size(), scan.keys.size() == 1 ? "" : "s");
    } else if (scan.path == StorePath::search) {
      verb = "search";
      reach = fmt::format("{} in {}", describe(*constant_expr(text_type, {.text = scan.search_text})),
                          scan.columns[scan.search_column].name);
    }
    lines_.push_back(fmt::format("  {} store {}{}: {}, {} of {} columns, {}", verb, store.name,
                                 relation.name == store.name ? "" : " AS " + relation.name, reach,
                                 scan.columns.size(), store.columns.size(),
                                 store.reads.at(static_cast<std::size_t>(scan.path))));
    write_list("    on the replicas, where", scan.filters, " AND ");
  }

  std::string describe_sources(const Relation& relation) const {
    std::vector<std::string> names;
    names.reserve(relation.sources.size());
    for (const BlockPointer& source : relation.sources) names.push_back(name_of(source));
    return names.empty() ? "one row" : "read " + join(names, ", ");
  }

  std::string describe_scan(const Relation& relation) {
    const ColdTable& table = *relation.table;
    std::set<std::uint32_t> groups;
    for (std::size_t segment = 0; segment < table.segments.size(); ++segment) {
      if (relation.is_ruled_out[segment]) continue;
      segments_.emplace(&table, segment);
      groups.insert(table.segments[segment].group);
      groups_.emplace(table.device, table.segments[segment].group);
    }
    std::vector<std::string> numbers;
    numbers.reserve(groups.size());
    for (const std::uint32_t group : groups) numbers.push_back(std::to_string(group));
    return fmt::format("scan {}{}: {} of {} segments, {} of {} columns, device {}, groups [{}]", table.name,
                       relation.name == table.name ? "" : " AS " + relation.name,
                       std::ranges::count(relation.is_ruled_out, false), table.segments.size(),
                       relation.fields.size(), table.columns.size(), table.device, join(numbers, ", "));
  }

  const QueryPlan& plan_;
  std::vector<std::string> lines_;
  std::set<std::pair<const ColdTable*, std::size_t>> segments_;
  std::set<std::pair<std::string, std::uint32_t>> groups_;
};

}  // namespace

std::vector<std::string> explain_plan(const QueryPlan& plan) {
  return Explanation(plan).write();
}

std::uint64_t cache_bytes_needed(const QueryPlan& plan) {
  std::uint64_t needed = 0;
  for (const BlockPointer& block : plan.blocks) {
    if (block->relations.size() == 1 || block->relations.front().is_fetched_late) continue;
    std::uint64_t sum = 0;
    for (const Relation& relation : block->relations) {
      std::uint64_t largest = 0;
      for (std::size_t segment = 0; segment < relation.is_ruled_out.size(); ++segment) {
        if (!relation.is_ruled_out[segment]) largest = std::max(largest, cached_bytes_max(relation, segment));
      }
      sum += largest;
    }
    needed = std::max(needed, sum);
  }
  return needed;
}

}  // namespace shoal
