package s3client

import (
	"cmp"
	"fmt"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/config"
	"gopkg.in/ini.v1"
)

// usesPathStyle follows the AWS CLI's setting, which the SDK does not read:
//
//	[profile NAME]
//	s3 =
//	  addressing_style = virtual
func usesPathStyle(profile string, hasEndpoint bool) (bool, error) {
	switch style := addressingStyle(profileName(profile)); style {
	case "", "auto":
		return hasEndpoint, nil
	case "path", "virtual":
		return style == "path", nil
	default:
		return false, fmt.Errorf("addressing_style is auto, path or virtual, not %q", style)
	}
}

func profileName(chosen string) string {
	return cmp.Or(chosen, os.Getenv("AWS_PROFILE"), os.Getenv("AWS_DEFAULT_PROFILE"), "default")
}

func addressingStyle(profile string) (style string) {
	path := cmp.Or(os.Getenv("AWS_CONFIG_FILE"), config.DefaultSharedConfigFilename())
	file, err := ini.LoadSources(ini.LoadOptions{AllowNestedValues: true, SkipUnrecognizableLines: true, IgnoreContinuation: true}, path)
	if err != nil {
		return "" // the SDK has read it, and reported what matters
	}
	for _, section := range file.Sections() {
		name := strings.Join(strings.Fields(section.Name()), " ")
		if name != "profile "+profile && (name != "default" || profile != "default") {
			continue
		}
		for _, line := range section.Key("s3").NestedValues() {
			if setting, value, _ := strings.Cut(line, "="); strings.TrimSpace(setting) == "addressing_style" {
				style = strings.TrimSpace(value)
			}
		}
	}
	return style
}
