#include "actors/query/query_messages.hpp"

#include <shoal/errors.hpp>
#include "storage/forms/columns/page_codec.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t taken_bytes_max = 1 << 20;
constexpr std::uint64_t page_bytes_max = 16 << 20;

void add_pages(const RowBatch& batch, std::vector<ResultPage>& pages) {
  if (batch.rows > page_rows_max || (batch.rows > 1 && batch.bytes() > page_bytes_max)) {
    add_pages(batch.slice(0, batch.rows / 2), pages);
    return add_pages(batch.slice(batch.rows / 2, batch.rows - batch.rows / 2), pages);
  }
  ResultPage& page = pages.emplace_back(ResultPage{static_cast<std::uint32_t>(batch.rows)});
  for (const Column& column : batch.columns)
    encode_page(column, PageCompression::none, page.columns.emplace_back());
}

}  // namespace

Result<std::vector<ResultPage>> take_result_pages(SqlQuery& query) {
  std::vector<ResultPage> pages;
  for (std::uint64_t bytes = 0; bytes < taken_bytes_max && query.has_rows();) {
    SHOAL_LET(batch, query.take_rows());
    bytes += batch->bytes();
    add_pages(*batch, pages);
  }
  return pages;
}

void write_poll_reply(wire::PollQuery::Reply::Builder out, const QueryStatus& status, const ResultPage& page,
                      bool is_done) {
  auto headings = out.initColumns(status.names.size());
  for (unsigned index = 0; index < headings.size(); ++index) {
    headings[index].setName(status.names[index]);
    const SqlType type = status.types[index];
    headings[index].setKind(type.has_nanoseconds() ? wire::PollQuery::Heading::NANOSECONDS_KIND
                                                   : static_cast<std::uint8_t>(type.kind));
    headings[index].setScale(type.scale);
    if (index < status.arrow_fields.size())
      headings[index].setArrowField(as_data(status.arrow_fields[index]));
  }
  out.setRows(page.rows);
  auto pages = out.initPages(page.columns.size());
  for (unsigned index = 0; index < pages.size(); ++index) pages.set(index, as_data(page.columns[index]));
  out.setDone(is_done);
  out.setSegments(status.counts.segments);
  out.setRequests(status.counts.requests);
  out.setFetches(status.counts.fetches);
  out.setGroupSwitches(status.group_switches);
  out.setSubplansPruned(status.counts.subplans_pruned);
  out.setPeakCacheBytes(status.counts.peak_cache_bytes);
  out.setRestoring(status.restoring);
}

}  // namespace shoal
