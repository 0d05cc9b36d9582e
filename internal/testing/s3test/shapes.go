package s3test

import (
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"
)

// A KeyShape makes the ith of n keys of a bucket, as some kind of program names them.
type KeyShape func(random *rand.Rand, i, n int) string

// Keys returns n distinct keys in order, the same each time.
func (shape KeyShape) Keys(n int) []string {
	random, keys := rand.New(rand.NewPCG(1, 2)), make([]string, 0, n)
	for i := 0; len(keys) < n; {
		for ; len(keys) < n; i++ {
			keys = append(keys, shape(random, i, n))
		}
		slices.Sort(keys)
		keys = slices.Compact(keys)
	}
	return keys
}

// KeyShapes are the kinds of bucket that listings are tested and measured on.
var KeyShapes = map[string]KeyShape{
	"hashes": func(_ *rand.Rand, i, _ int) string { return fmt.Sprintf("%x", hash(i)[:20]) },
	"base64": func(_ *rand.Rand, i, _ int) string { return base64.RawURLEncoding.EncodeToString(hash(i)[:15]) },
	"hashed folders": func(_ *rand.Rand, i, _ int) string {
		return fmt.Sprintf("objects/%x/%x/%x", hash(i)[:1], hash(i)[1:2], hash(i)[:16])
	},
	"dated folders": func(_ *rand.Rand, i, n int) string {
		return moment(i, n, 3*365).Format("logs/2006/01/02/15/") + fmt.Sprintf("%x.json", hash(i)[:6])
	},
	"busy days": func(_ *rand.Rand, i, n int) string {
		return moment(i, n, 40).Format("events/year=2006/month=01/day=02/") + fmt.Sprintf("part-%05d.parquet", i%(n/40+1))
	},
	"dated by host": func(_ *rand.Rand, i, n int) string {
		return fmt.Sprintf("%s/%s.log", word(i%12), moment(i, n, 400).Format("2006-01-02T15:04:05.000Z"))
	},
	"shared prefix": func(_ *rand.Rand, i, _ int) string {
		return strings.Repeat("one/long/shared-prefix/", 8) + fmt.Sprintf("%x", hash(i)[:8])
	},
	"padded counter": func(_ *rand.Rand, i, _ int) string { return fmt.Sprintf("frames/frame-%012d.png", i) },
	"counter":        func(_ *rand.Rand, i, _ int) string { return fmt.Sprintf("item%d.html", i) },
	"tiles": func(_ *rand.Rand, i, _ int) string {
		zoom := int(math.Log2(float64(3*i+1)) / 2)
		i -= (1<<(2*zoom) - 1) / 3
		return fmt.Sprintf("%d/%d/%d.png", zoom, i>>zoom, i%(1<<zoom))
	},
	"chinese": func(random *rand.Rand, _, _ int) string {
		return "文档/" + letters(random, '一', 20_000, 4) + ".txt"
	},
	"many scripts": func(random *rand.Rand, i, _ int) string {
		first := []rune{'à', 'α', 'а', 'ぁ', '가', '😀'}[i%6]
		return letters(random, first, 24, 2) + "/" + letters(random, first, 24, 6)
	},
	"non-ASCII folders": func(_ *rand.Rand, i, _ int) string {
		return fmt.Sprintf("%s/файл-%07d", []string{"données", "Ελληνικά", "документы", "日本語", "한국어", "📁"}[i%6], i)
	},
	"huge folders": func(_ *rand.Rand, i, _ int) string {
		return fmt.Sprintf([]string{"assets/img/%x.jpg", "downloads/%x.zip", "video/segments/hd/%x.ts"}[i%3], hash(i)[:10])
	},
	"named folders": func(_ *rand.Rand, i, _ int) string { return fmt.Sprintf("customers/%s/%x", word(i/2500), hash(i)[:8]) },
	"skewed": func(random *rand.Rand, i, _ int) string {
		return fmt.Sprintf("%s/%x", word(int(math.Pow(5000, math.Pow(random.Float64(), 2)))), hash(i)[:8])
	},
	"one crowd": func(_ *rand.Rand, i, _ int) string {
		if i%20 == 0 {
			return word(i) + ".html"
		}
		return fmt.Sprintf("media/cache/thumbnails/t_%08d.webp", i)
	},
	"source tree": func(random *rand.Rand, i, _ int) string {
		folder, path := 1, ""
		for range 2 + random.IntN(5) {
			folder = folder*41 + int(math.Pow(40, random.Float64()))
			path += word(folder) + "/"
		}
		return path + word(i) + ".go"
	},
	"long keys": func(_ *rand.Rand, i, _ int) string { return strings.Repeat(fmt.Sprintf("%x/", hash(i)), 15) + "x" },
}

func hash(i int) []byte {
	sum := sha256.Sum256(fmt.Append(nil, i))
	return sum[:]
}

// moment spreads n keys over so many days.
func moment(i, n, days int) time.Time {
	return time.Date(2023, 11, 20, 0, 0, 0, 0, time.UTC).Add(time.Duration(days) * 24 * time.Hour / time.Duration(n) * time.Duration(i))
}

// word returns a name of 3 to 10 letters, some of which are commoner than others.
func word(i int) string {
	const common = "eeeetttaaaooiinnssrrhldcumfpgwybvk"
	sum := hash(i)
	name := sum[1 : 4+sum[0]%8]
	for j, b := range name {
		name[j] = common[int(b)%len(common)]
	}
	return string(name)
}

func letters(random *rand.Rand, first rune, choices int32, n int) (text string) {
	for range n {
		text += string(first + random.Int32N(choices))
	}
	return text
}
